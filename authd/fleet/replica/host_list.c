#include "authd/fleet/replica/host_list.h"

#include "authd/model/schema.h"
#include "common/text.h"

#define NOTE_PREFIX "fleet/host/"

bool record_is_fleet_host(const struct record *record)
{
    return record && record->kind == KIND_NOTE && text_after(symbol_text(record->key), NOTE_PREFIX);
}

bool fleet_host_parse(const struct record *record, struct fleet_host *ret)
{
    if (!record_is_fleet_host(record))
        return false;

    json_auto_t *object = json_loads(((const struct note *)record)->value ?: "", 0, NULL);
    *ret = (struct fleet_host){.controller = json_flag(object, "controller")};
    ret->joined = json_get_hex(object, "key", &ret->key, sizeof(ret->key));
    if (json_get_hex(object, "ticket", &ret->ticket, sizeof(ret->ticket)))
        ret->ticket_expires = json_number(object, "ticket_expires");
    return text_copy(ret->name, sizeof(ret->name),
                     text_after(symbol_text(record->key), NOTE_PREFIX));
}

static symbol find_key(const char *name)
{
    CLEANUP(freep) char *text = xasprintf(NOTE_PREFIX "%s", name);

    return symbol_find(KIND_NOTE, text);
}

bool fleet_host_find(const struct model *model, const char *name, struct fleet_host *ret)
{
    return fleet_host_parse(model_get(model, find_key(name)), ret);
}

struct host_list host_list_read(const struct model *model)
{
    size_t count;
    CLEANUP(freep) const struct record **notes = model_sorted(model, KIND_NOTE, &count);
    struct host_list hosts = {0};
    struct fleet_host host;

    for (size_t i = 0; i < count; i++)
        if (fleet_host_parse(notes[i], &host))
            VECTOR_PUSH(&hosts, host);
    return hosts;
}

int host_list_controllers(const struct host_list *hosts, struct controllers *ret,
                          struct error *error)
{
    size_t promised = 0;

    memset(ret, 0, sizeof(*ret));
    for (size_t i = 0; i < hosts->count; i++) {
        const struct fleet_host *host = &hosts->items[i];
        if (host->controller && ++promised > MAX_CONTROLLERS)
            return error_set(error, -EBUSY, "the limit of %d controllers is reached",
                             MAX_CONTROLLERS);
        if (!host->controller || !host->joined)
            continue;
        text_copy(ret->items[ret->count].name, FLEET_NAME_SIZE, host->name);
        ret->items[ret->count++].key = host->key;
    }
    if (ret->count == 0)
        return error_set_reason(error, -EBUSY, "last_controller",
                                "the fleet would have no controller left; have another join with "
                                "'rbacctl fleet invite NAME --controller', or remove the other "
                                "hosts first");
    return 0;
}

void fleet_host_put(struct write *write, const struct fleet_host *host)
{
    json_auto_t *object = json_pack("{sb}", "controller", host->controller);

    if (host->joined)
        json_set_hex(object, "key", &host->key, sizeof(host->key));
    if (host->ticket_expires) {
        json_set_hex(object, "ticket", &host->ticket, sizeof(host->ticket));
        json_object_set_new(object, "ticket_expires", json_integer(host->ticket_expires));
    }

    CLEANUP(freep) char *name = xasprintf(NOTE_PREFIX "%s", host->name);
    CLEANUP(freep) char *value = json_dumps(object, JSON_COMPACT);
    struct note note = {{.kind = KIND_NOTE}, symbol_intern(KIND_NOTE, name), value};
    write_put(write, &note.record);
}

void fleet_host_delete(struct write *write, const char *name)
{
    write_delete(write, find_key(name));
}

void host_list_clear(struct write *write)
{
    MODEL_EACH (write_base(write), KIND_NOTE, struct record, note)
        if (record_is_fleet_host(note))
            write_delete(write, note->key);
}

int fleet_host_declare_resource(struct write *write, const char *name, const char *tenant,
                                json_t *parents, struct error *error)
{
    CLEANUP(freep) char *text = xasprintf("host/%s", name);
    const struct resource *present = model_resource(
        write_model(write), symbol_find(KIND_RESOURCE, text), symbol_find(KIND_TENANT, tenant));
    json_auto_t *all_parents = parents ? json_copy(parents) : json_array();
    CLEANUP(record_freep) struct record *resource = NULL;

    for (size_t i = 0; present && i < present->parents.count; i++)
        json_array_append_new(all_parents, json_string(symbol_text(present->parents.items[i])));

    json_auto_t *fields =
        json_pack("{sssssO}", "name", text, "tenant", tenant, "parents", all_parents);
    int r = record_from_json(KIND_RESOURCE, NULL, fields, &resource, error);
    if (r >= 0)
        write_put(write, resource);
    return r;
}
