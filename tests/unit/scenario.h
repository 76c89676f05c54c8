/*
 * Scenarios: a world (see world.h), and calls to the daemon's operations, run in this process on a
 * scratch store. Only the clock, the directory, the provider and the fleet are stand-ins.
 *
 *   {"a wrong password is refused", ANN,
 *    {"root auth.login user=ann password=wrong -> ENOKEY:invalid_credentials audit=denied"}}
 *
 * A call is `CALLER OPERATION ARGUMENTS -> OUTCOME CHECKS`, and `~` is a space in a value.
 *
 *   CALLER     root, ann, bob, nginx or stranger (a process of that Unix user), or member (a host)
 *   ARGUMENTS  NAME=VALUE; bearer=TOKEN; Header=VALUE; Cookie.NAME=VALUE; http=1.0
 *   OUTCOME    ok, or an errno, which may be followed by :REASON
 *   CHECKS     FIELD, !FIELD, FIELD=VALUE or FIELD*=PART, about the result and these fields:
 *
 *     error, status   the failure's message, and the HTTP status if it is not 200
 *     warning         that the call logged one
 *     note            what a client can read in PAM's sealed `state`
 *     provider.NAME   the parameters of the link to the provider
 *     audit           the outcomes of the call's audit events, as in `denied,success`
 *     audit.NAME      the last event's action, actor, reason, ... and each of its details
 *     forwarded       what the call handed to a controller, and forwarded.NAME its arguments
 *     session.NAME    kind, amr, audience, source and auth_time of the session that it began
 *
 * The value $NAME is that field or cookie of the last result that had it. $code is the TOTP code
 * that is valid now, $long a text of 1,025 bytes, and $binary a password that is not UTF-8.
 *
 * The other lines are:
 *
 *   then STATEMENTS            changes the world
 *   during WAIT STATEMENTS     does so just before the next wait of that kind: throttle, verify (a
 *                              password), hash (a new one), write, session, bridge or forward
 *   after DURATION             moves the clock
 *   keep NAME $OTHER           remembers a value under a second name
 *   failures USER N            the throttle has counted so many, and now forgets them
 *   set NAME=VALUE...          a setting from the table in scenario.c, or one of:
 *
 *     mode=open  key_logins=audit  fleet=member|controller  oidc=off
 *     directory=down|offline         offline is down with a cache. It takes the password `right`
 *     provider=pending|SUBJECT       who signs in; with auth_time=old, they did so long ago
 *     WAIT=ERRNO                     makes such waits fail
 */
#pragma once

#include "tests/unit/world.h"

#define SCENARIO_MAX_LINES 20

struct scenario {
    const char *title, *world;
    const char *lines[SCENARIO_MAX_LINES];
};

int run_scenarios(const char *name, const struct scenario *scenarios, size_t count);
#define RUN_SCENARIOS(scenarios) run_scenarios(#scenarios, scenarios, ARRAY_SIZE(scenarios))

/* Hashes of the passwords `right` and `other`. The outdated ones have another cost. */
#define HASH(kib, tag) " password_hash=$argon2id$v=19$m=" #kib ",t=1,p=1$c2FsdHNhbHQ$" tag
#define HASH_OF_RIGHT HASH(8, "lG6SS0+rxfmB9QPObS9DrA")
#define HASH_OF_OTHER HASH(8, "0I2q2ZMpwv+evpuO8LXtnw")
#define OUTDATED_HASH_OF_RIGHT HASH(16, "zctE793VM8GLZaZS6t93RQ")
#define OUTDATED_HASH_OF_BINARY HASH(16, "rszL3Y3z724yucYlvZy0xw")
#define ISSUER "https://id.example"

#define ACCOUNT(name, id, digit)                                                             \
    "user " #name " uid=" #id " gid=" #id " uuid=00000000-0000-4000-8000-00000000000" #digit \
    " home=/home/" #name " shell=/bin/sh"
#define OWN_PASSWORD HASH_OF_RIGHT " password_changed=-10d;"
/* Both have the password `right`, which is ten days old, and ann may log in. */
#define MAY_LOG_IN "role shell login:*; assignment ann shell;"
#define ANN ACCOUNT(ann, 70001, 1) OWN_PASSWORD MAY_LOG_IN
#define BOB ACCOUNT(bob, 70002, 2) OWN_PASSWORD
#define ANN_IN_DIRECTORY ACCOUNT(ann, 70001, 1) " source=ldap;" MAY_LOG_IN
#define ANN_AT_PROVIDER \
    ACCOUNT(ann, 70001, 1) " source=oidc external_id=oidc~" ISSUER "~ann;" MAY_LOG_IN

/* These add to ann. Her recovery code is `spare`. */
#define TOTP_SECRET "GEZDGNBVGY3TQOJQGEZDGNBVGY3TQOJQ"
#define DIGEST_OF_SPARE "cf2d9706736982fb261656d2e712344c3c38bd94b34a444ea4f3ce97591cd48f"
#define ENROLLED "user ann totp_secret=" TOTP_SECRET " recovery_digests=" DIGEST_OF_SPARE ";"
#define TOTP_REQUIRED "role strict require_totp; assignment ann strict;"
#define EXPIRES_SOON "user ann password_max_days=13;"
#define EXPIRED "user ann password_max_days=9;"
#define LAPSED "user ann password_max_days=5 password_inactive_days=2;"
#define MUST_CHANGE "user ann must_change_password;"
#define DISABLED "user ann disabled;"
/* As an admin's reset leaves her. */
#define RESET "user ann" HASH_OF_OTHER " password_changed=-1s;"

/* Makes the Unix user nginx a service, and a relay. */
#define SERVICE "service web unix_user=nginx;"
#define RELAY SERVICE "role gateway rbac/login:relay; assignment service:web gateway;"
