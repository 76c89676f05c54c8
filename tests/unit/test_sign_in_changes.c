/* Changes that take a credential, and those that a sign-in causes: docs/accounts.md. */
#include "tests/unit/scenario.h"

/* NOLINTBEGIN(bugprone-suspicious-missing-comma): lines are joined from pieces on purpose. */

#define LOGIN "root auth.login user=ann password="
#define SIGNED_IN LOGIN "right -> ok"
#define CHANGE " auth.password old_password=right new_password=fresh"
#define CHANGED LOGIN "fresh -> ok"
#define BOB_IS_ADMIN BOB "role helpdesk rbac/user:*,login:*; assignment bob helpdesk;"
#define BOBS_TOKEN "bob auth.login user=bob password=right audience=admin -> ok"
#define ANNS_TOKEN "ann auth.login user=ann password=right audience=admin"

static const struct scenario password_changes[] = {
    {"a user changes their password with the old one",
     ANN,
     {"ann auth.password old_password=wrong new_password=fresh -> ENOKEY:invalid_credentials "
      "!changed audit=denied",
      "ann" CHANGE " -> ok changed=true", CHANGED, LOGIN "right -> ENOKEY"}},
    {"the new one ages from then on",
     ANN EXPIRED,
     {"ann" CHANGE " -> ok", "after 8d", CHANGED, "after 1d",
      LOGIN "fresh -> EACCES:password_change_required"}},
    {"the new one must be acceptable",
     ANN,
     {"ann auth.password old_password=right new_password= -> EINVAL",
      "ann auth.password old_password=right -> EINVAL", "set hash=EIO", "ann" CHANGE " -> EIO",
      SIGNED_IN}},
    {"it ends their other sessions, and not the one that made it",
     ANN,
     {SIGNED_IN, "keep other $access_token", SIGNED_IN, "ann" CHANGE " bearer=$access_token -> ok",
      "ann me bearer=$access_token -> ok", "ann me bearer=$other -> ENOKEY"}},
    {"also within the second of the last change",
     ANN "user ann password_changed=+0s",
     {SIGNED_IN, "ann" CHANGE " -> ok", "ann me bearer=$access_token -> ENOKEY"}},
    {"who has signed in gives no code again",
     ANN ENROLLED RELAY,
     {LOGIN "right code=$code cookie=true -> ok",
      "nginx" CHANGE " Cookie.rbac_token=$rbac_token X-Real-IP=192.0.2.7 -> ok audit.actor=ann"}},
    {"a relay that names the user gives one, whatever cookie it passes on",
     ANN ENROLLED RELAY,
     {"nginx" CHANGE " user=Ann Cookie.rbac_token=stale -> ENOKEY:code_required",
      "nginx" CHANGE " user=ann code=wrong -> ENOKEY:invalid_code",
      "nginx auth.password user=ann old_password=wrong new_password=fresh code=$code -> "
      "ENOKEY:invalid_credentials",
      "nginx" CHANGE " user=ann code=$code -> ok"}},
    {"so does a service that was shown the token",
     ANN ENROLLED SERVICE,
     {LOGIN "right code=spare -> ok",
      "nginx" CHANGE " bearer=$access_token -> ENOKEY:code_required",
      "nginx" CHANGE " bearer=$access_token code=$code -> ok"}},
    {"nobody else may try",
     ANN BOB SERVICE,
     {"bob" CHANGE " user=ann -> EACCES:not_permitted", "nginx" CHANGE " -> ENOKEY:no_identity",
      "stranger" CHANGE " -> ENOKEY:no_identity",
      "ann" CHANGE " source=192.0.2.7 Cookie.rbac_token=stale -> EACCES:not_permitted",
      "ann" CHANGE " Cookie.rbac_token=stale -> ENOKEY:invalid_token"}},
    {"min_days holds a change back",
     ANN "user ann password_min_days=11",
     {"ann" CHANGE " -> EACCES:password_too_recent audit=denied audit.reason=password_too_recent",
      "after 1d", "ann" CHANGE " -> ok"}},
    {"unless it is due", ANN MUST_CHANGE, {"set min_days=30", "ann" CHANGE " -> ok", CHANGED}},
    {"a lapsed password cannot be changed",
     ANN LAPSED,
     {"ann" CHANGE " -> EACCES:password_expired audit=denied", "set min_days=30",
      "ann" CHANGE " -> EACCES:password_expired"}},
    {"nor can a directory's",
     ANN_IN_DIRECTORY,
     {"ann" CHANGE " -> EACCES:upstream_account",
      "root user.passwd name=ann password=fresh -> EACCES:upstream_account",
      "root user.remove_password name=ann -> EACCES:upstream_account"}},
    {"a reset is not overwritten by a change that began before it",
     ANN,
     {"during hash " RESET, "ann" CHANGE " -> EBUSY", LOGIN "other -> ok"}},
    {"a member hands the change to a controller",
     ANN,
     {"set fleet=member",
      "ann" CHANGE " -> ok forwarded=forwarded.password forwarded.old_password=right", SIGNED_IN,
      "ann auth.password old_password=right new_password=$binary -> EINVAL !forwarded",
      "set forward=EHOSTDOWN", "ann" CHANGE " -> EHOSTDOWN !changed"}},
    {"and copes if the user is gone when the answer comes",
     BOB,
     {"bob auth.login user=bob password=right -> ok", "set fleet=member",
      "during forward delete user bob", "bob" CHANGE " bearer=$access_token -> ok"}},
    {"a controller checks the old password again, and counts for that user of that host",
     ANN,
     {"member forwarded.password name=ann old_password=wrong new_password=fresh -> ENOKEY "
      "audit.source=uid:70001@web1",
      "member forwarded.password name=nobody old_password=right new_password=fresh -> ENOKEY",
      "member forwarded.password name=ann old_password=right -> EINVAL",
      "member forwarded.password name=ann old_password=right new_password=fresh -> ok", CHANGED}},
};

static const struct scenario resets[] = {
    {"a reset needs no old password",
     ANN LAPSED,
     {"root user.passwd name=ann password=fresh -> ok changed=true", CHANGED}},
    {"it can require a change",
     ANN,
     {"root user.passwd name=ann password=fresh must_change=true -> ok",
      LOGIN "fresh -> EACCES:password_change_required"}},
    {"or remove the password, and its date",
     ANN,
     {"root user.remove_password name=ann -> ok", LOGIN "right -> ENOKEY",
      "root user.show name=ann -> ok !password_changed"}},
    {"a bad one changes nothing",
     ANN,
     {"root user.passwd name=ann password= -> EINVAL !changed",
      "root user.passwd name=ann -> EINVAL",
      "root user.passwd name=nobody password=fresh -> ENOENT", "set write=ENOSPC",
      "root user.passwd name=ann password=fresh -> ENOSPC", SIGNED_IN}},
};

#define OUTDATED "user ann" OUTDATED_HASH_OF_RIGHT ";"
#define PAM "root pam.authenticate user=ann password="

static const struct scenario rehashing[] = {
    {"a sign-in replaces an outdated hash, once",
     ANN OUTDATED,
     {PAM "wrong -> EACCES audit=denied", PAM "right -> ok audit=success,success !warning",
      PAM "right -> ok audit=success"}},
    {"a current one costs no second hash", ANN, {"set hash=EIO", PAM "right -> ok !warning"}},
    {"a failure leaves the sign-in unharmed",
     ANN OUTDATED,
     {"set hash=EIO", PAM "right -> ok warning audit=success", "set hash= write=ENOSPC",
      PAM "right -> ok warning"}},
    {"a hash that is brought up to date meanwhile stays",
     ANN OUTDATED,
     {"during hash user ann" HASH_OF_RIGHT, PAM "right -> ok audit=success"}},
    {"a reset meanwhile stays, and voids the sign-in",
     ANN OUTDATED,
     {"during hash " RESET, PAM "right -> EACCES:invalid_credentials", PAM "other -> ok"}},
    {"a directory's password is never stored",
     ANN_IN_DIRECTORY OUTDATED,
     {PAM "right -> ok audit=success"}},
    {"in a fleet a controller does it later",
     ANN OUTDATED,
     {"set fleet=controller", PAM "right -> ok audit=success forwarded=forwarded.rehash",
      "member forwarded.rehash name=ann -> EINVAL",
      "member forwarded.rehash name=ann password=wrong -> ENOKEY",
      "member forwarded.rehash name=ann password=right -> ok audit.action=password.rehash "
      "!forwarded"}},
    {"but not for a password that JSON cannot carry",
     ANN "user ann" OUTDATED_HASH_OF_BINARY,
     {"set fleet=member", PAM "$binary -> ok !forwarded"}},
    {"a member cannot test passwords that way",
     ANN BOB "user bob password_hash=",
     {"member forwarded.rehash name=ann password=wrong -> ok !audit",
      "member forwarded.rehash name=bob password=wrong -> ok !audit",
      "member forwarded.rehash name=nobody password=wrong -> ok !audit"}},
};

#define DIGEST_OF_THIRD "b1e99324505bd32da0e1f85dcf5e19a09db0481e8a15f62c41eb320304a8e927"

static const struct scenario recovery_codes[] = {
    {"a controller uses up a recovery code, and takes no TOTP code",
     ANN ENROLLED,
     {"member forwarded.recover name=ann code=$code -> ENOKEY",
      "member forwarded.recover name=ann -> EINVAL",
      "member forwarded.recover name=nobody code=spare -> EBUSY",
      "member forwarded.recover name=ann code=spare -> ok",
      "member forwarded.recover name=ann code=spare -> ENOKEY"}},
    {"the other codes stay",
     ANN ENROLLED "user ann recovery_digests=" DIGEST_OF_SPARE "," DIGEST_OF_THIRD,
     {LOGIN "right code=spare -> ok", "ann me -> ok recovery_codes_left=1",
      LOGIN "right code=third -> ok"}},
};

#define ENROLL " totp.enroll name=ann"
#define REMOVE " totp.remove name=ann"

static const struct scenario own_changes[] = {
    {"a change takes the password",
     ANN,
     {"ann" ENROLL " -> EACCES:admin_token_required !audit",
      "ann" ENROLL " password=wrong -> ENOKEY:invalid_credentials",
      "ann" ENROLL " password=right -> ok secret"}},
    {"and any code",
     ANN ENROLLED,
     {"ann" REMOVE " password=right -> ENOKEY:code_required",
      "ann" REMOVE " password=right code=wrong -> ENOKEY:invalid_code",
      "ann" REMOVE " password=right code=spare -> ok deleted=true", SIGNED_IN}},
    {"a user who must enrol or change their password can still enrol",
     ANN TOTP_REQUIRED MUST_CHANGE,
     {"ann" ENROLL " password=right -> ok secret"}},
    {"an admin token does instead, and an ordinary one does not",
     ANN,
     {SIGNED_IN, "ann" ENROLL " bearer=$access_token -> EACCES:admin_token_required",
      ANNS_TOKEN " -> ok", "ann" ENROLL " bearer=$access_token -> ok secret"}},
    {"nor does a token for a name alone, even with the password",
     ANN,
     {"set mode=open", "ann auth.login user=ann -> ok",
      "ann" ENROLL " bearer=$access_token password=right -> EACCES:not_permitted",
      "ann ssh_key.list name=ann bearer=$access_token -> EACCES:not_permitted"}},
    {"a member takes only the password, and leaves the code to a controller",
     ANN ENROLLED,
     {ANNS_TOKEN " code=spare -> ok", "set fleet=member",
      "ann" REMOVE " bearer=$access_token -> EACCES:password_required !audit",
      "ann" REMOVE " password=wrong -> ENOKEY !forwarded",
      "ann" REMOVE " password=right code=wrong -> ok from_controller !deleted "
      "forwarded=forwarded.totp.remove forwarded.code=wrong"}},
    {"a controller checks both again, and records the user as the actor",
     ANN ENROLLED,
     {"member forwarded.totp.remove name=ann -> EACCES",
      "member forwarded.totp.remove password=right -> EACCES",
      "member forwarded.totp.remove name=ann password=wrong -> ENOKEY:invalid_credentials",
      "member forwarded.totp.remove name=ann password=right -> ENOKEY:code_required",
      "member forwarded.totp.remove name=ann password=right code=$code -> ok audit.actor=ann"}},
    {"but only if the change is allowed",
     ANN OUTDATED,
     {"during hash " RESET,
      "member forwarded.totp.enroll name=ann password=right -> ENOKEY audit.actor=host/web1"}},
};

static const struct scenario others_changes[] = {
    {"root changes anybody's",
     ANN ENROLLED,
     {"root" REMOVE " -> ok deleted=true", "root totp.remove name=nobody -> ENOENT",
      "root totp.remove -> EINVAL"}},
    {"a user does not, even with their password",
     ANN BOB,
     {"bob" ENROLL " password=right -> EACCES:not_permitted",
      "bob totp.enroll name=nobody -> EACCES:not_permitted"}},
    {"an admin does, with an admin token",
     ANN BOB_IS_ADMIN,
     {"bob" ENROLL " -> EACCES:admin_token_required", BOBS_TOKEN,
      "bob" ENROLL " bearer=$access_token -> ok secret",
      "bob totp.enroll name=nobody bearer=$access_token -> ENOENT"}},
    {"but not for a stronger account",
     ANN BOB_IS_ADMIN "assignment ann super_admin",
     {BOBS_TOKEN, "bob" ENROLL " bearer=$access_token -> EACCES !secret",
      "bob" REMOVE " bearer=$access_token -> EACCES"}},
    {"nor for one that has become so since the check",
     ANN BOB_IS_ADMIN,
     {BOBS_TOKEN, "during write assignment ann super_admin",
      "bob" ENROLL " bearer=$access_token -> EACCES !secret"}},
    {"a service has no account of its own to change",
     SERVICE,
     {"nginx totp.enroll password=right -> EACCES:not_permitted"}},
    {"reading another's keys takes a permission",
     ANN BOB_IS_ADMIN,
     {"ann ssh_key.list name=ann -> ok", "ann ssh_key.list name=bob -> EACCES:not_permitted",
      "bob ssh_key.list name=ann -> ok"}},
};

#define ELIGIBLE "role dba db:*; assignment ann dba eligible;"
#define ELEVATE "ann elevation.begin role=dba reason=outage"

static const struct scenario elevations[] = {
    {"elevating always takes the password and any code",
     ANN ENROLLED ELIGIBLE,
     {ANNS_TOKEN " code=spare -> ok", ELEVATE " bearer=$access_token -> EACCES:password_required",
      ELEVATE " password=right -> ENOKEY:code_required",
      ELEVATE " password=right code=$code -> ok until"}},
    {"giving the role up takes nothing",
     ANN ELIGIBLE,
     {ELEVATE " password=right -> ok", "ann elevation.end role=dba -> ok deleted=true"}},
    {"a provider's user, who has no password, shows an admin token",
     ANN_AT_PROVIDER ELIGIBLE,
     {ELEVATE " -> EACCES:admin_token_required",
      "ann oidc.begin redirect_uri=http://127.0.0.1/ audience=admin -> ok",
      "ann oidc.finish state=$state code=granted -> ok", ELEVATE " bearer=$access_token -> ok"}},
    {"the password must be current",
     ANN ELIGIBLE EXPIRES_SOON,
     {ELEVATE " password=right -> ok", "then " MUST_CHANGE,
      ELEVATE " password=right -> EACCES:password_change_required", "then " LAPSED,
      ELEVATE " password=right -> EACCES:password_change_required"}},
    {"the new role may itself require a second factor",
     ANN ELIGIBLE "role dba require_totp",
     {ELEVATE " password=right -> EACCES:totp_enrollment_required error*=totp~enroll` !until",
      "then " ENROLLED, ELEVATE " password=right code=$code -> ok"}},
};

/* NOLINTEND(bugprone-suspicious-missing-comma) */

int main(void)
{
    return RUN_SCENARIOS(password_changes) + RUN_SCENARIOS(resets) + RUN_SCENARIOS(rehashing) +
               RUN_SCENARIOS(recovery_codes) + RUN_SCENARIOS(own_changes) +
               RUN_SCENARIOS(others_changes) + RUN_SCENARIOS(elevations) !=
           0;
}
