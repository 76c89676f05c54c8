/* What each host tells the others about itself, at every heartbeat and soon after a change. */
#pragma once

#include "authd/base/wakeup.h"
#include "authd/fleet/etcd/client.h"
#include "authd/fleet/replica/host_list.h"

/* Signal it when there is something new to report. */
extern struct wakeup reporter_wakeup;

/*
 * A host's departure deletes its report, and the host may hear of that late or never. So this
 * replaces only the report that this process wrote last, and gives 0 if etcd has another or none.
 * Either way it also reads the head and up to `most_messages` items of the host's inbox into `txn`.
 */
int report_renew(struct etcd_txn *txn, const struct replica *self, int most_messages,
                 struct error *error);
/* Reports in any case, unless this host may have been removed. Under chain_lock(). */
int report_start(struct error *error);

/*
 * {revision, last_contact, version?, format?, problem?, refusal?, withheld?}, or NULL if it has
 * made none.
 */
json_t *report_read(const struct replica *self, const struct fleet_host *host,
                    const struct etcd_items *reports);
