#include "authd/fleet/log/versions.h"

#include <stdio.h>
#include <sys/param.h>

#include "authd/fleet/format/paths.h"
#include "authd/fleet/log/reports.h"
#include "authd/model/format.h"
#include "common/text.h"

#define HOST_TOO_OLD "host_too_old"
/* Of the list of hosts, so that the advice after it still fits into an error. */
#define MOST_LISTED_BYTES 120

struct outdated_hosts {
    struct buffer names;
    size_t listed, count;
};

static void outdated_free(struct outdated_hosts *outdated)
{
    buffer_free(&outdated->names);
}

void format_need_add(struct format_need *need, const struct record *before,
                     const struct record *after)
{
    int format = record_format(after);
    char label[RECORD_LABEL_SIZE];

    if (format <= MAX(need->format, 1) || format <= record_format(before))
        return;

    const struct field *field = record_newest_field(after);
    need->format = format;
    record_label(after, label);
    if (field)
        snprintf(need->cause, sizeof(need->cause), "the field '%s' of %s", field->name, label);
    else
        text_copy(need->cause, sizeof(need->cause), label);
}

int fleet_held_format(struct error *error)
{
    CLEANUP(store_endp) struct store_txn *txn = NULL;

    int r = store_read(&txn);
    if (r >= 0)
        r = store_format(txn);
    return r < 0 ? store_explain(r, error) : r;
}

/* `reads` is 0 if that is not known. */
static void outdated_add(struct outdated_hosts *outdated, const char *name, int reads)
{
    outdated->count++;
    if (outdated->names.size > MOST_LISTED_BYTES)
        return;
    buffer_printf(&outdated->names, "%s%s", outdated->listed++ > 0 ? ", " : "", name);
    if (reads > 0)
        buffer_printf(&outdated->names, " (reads format %d)", reads);
    else
        buffer_printf(&outdated->names, " (has no valid report)");
}

static int find_outdated(int format, struct outdated_hosts *ret, struct error *error)
{
    CLEANUP(replica_wipe) struct replica self = replica_get();
    CLEANUP(model_releasep) const struct model *model = model_acquire();
    CLEANUP(vector_free) struct host_list hosts = host_list_read(model);
    CLEANUP(etcd_items_free) struct etcd_items reports = {0};

    int held = fleet_held_format(error);
    int r = held < 0 ? held : etcd_read_folder(PATH_REPORTS, NULL, &reports, error);
    for (size_t i = 0; r >= 0 && i < hosts.count; i++) {
        const struct fleet_host *host = &hosts.items[i];
        if (!host->joined || text_equal(host->name, self.name))
            continue;

        json_auto_t *report = report_read(&self, host, &reports);
        int reads = (int)json_number(report, "format");
        /* A silent host was found to read the present records when they, or it, came in. */
        if ((reads ?: held) < format)
            outdated_add(ret, host->name, reads);
    }
    return r;
}

int fleet_require_format(const struct format_need *need, struct error *error)
{
    CLEANUP(outdated_free) struct outdated_hosts outdated = {0};

    int r = need->format > 1 ? find_outdated(need->format, &outdated, error) : 0;
    if (r < 0 || outdated.count == 0)
        return r;
    if (outdated.count > outdated.listed)
        buffer_printf(&outdated.names, " and %zu more", outdated.count - outdated.listed);
    return error_set_reason(error, -EBUSY, HOST_TOO_OLD,
                            "%.150s needs format %d, which not every host can read: %s. Upgrade "
                            "and start each, or take it out with 'rbacctl fleet remove'",
                            need->cause, need->format, outdated.names.data);
}

int fleet_admit_format(const char *host, int format, struct error *error)
{
    int held = fleet_held_format(error);

    if (held <= format)
        return MIN(held, 0);
    return error_set_reason(error, -EBUSY, HOST_TOO_OLD,
                            "the fleet holds records written by a newer version of pam-rbac: they "
                            "have format %d, and %s reads up to format %d. Upgrade %s, and use "
                            "the ticket again",
                            held, host, format, host);
}
