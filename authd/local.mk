noinst_LIBRARIES += libauthd.a
libauthd_a_SOURCES = \
	authd/state_dir.c authd/state_dir.h \
	authd/api/table.c authd/api/table.h \
	authd/api/accounts/api_keys.c \
	authd/api/accounts/elevate.c \
	authd/api/accounts/faults.c \
	authd/api/accounts/forwarded.c \
	authd/api/accounts/import.c \
	authd/api/accounts/import_origin.c authd/api/accounts/import_origin.h \
	authd/api/accounts/operations.def authd/api/accounts/operations.h \
	authd/api/accounts/passwords.c \
	authd/api/accounts/ssh_keys.c \
	authd/api/accounts/totp.c \
	authd/api/auth/me.c \
	authd/api/auth/oidc.c \
	authd/api/auth/operations.def authd/api/auth/operations.h \
	authd/api/auth/register.c \
	authd/api/auth/sessions.c \
	authd/api/auth/sign_in.c authd/api/auth/sign_in.h \
	authd/api/auth/signing_keys.c \
	authd/api/auth/token_checks.c \
	authd/api/auth/token_reply.c \
	authd/api/decisions/authzen.c \
	authd/api/decisions/check.c \
	authd/api/decisions/forward_auth.c \
	authd/api/decisions/operations.def authd/api/decisions/operations.h \
	authd/api/decisions/who_can.c \
	authd/api/pam/account.c \
	authd/api/pam/authenticate.c \
	authd/api/pam/operations.def authd/api/pam/operations.h \
	authd/api/pam/password.c \
	authd/api/pam/request.c authd/api/pam/request.h \
	authd/api/pam/session.c \
	authd/api/records/init.c \
	authd/api/records/members.c \
	authd/api/records/operations.def authd/api/records/operations.h \
	authd/api/records/permissions_register.c \
	authd/api/records/policy_apply.c \
	authd/api/records/policy_document.c authd/api/records/policy_document.h \
	authd/api/records/policy_export.c \
	authd/api/records/read.c \
	authd/api/records/records.h \
	authd/api/records/view.c \
	authd/api/records/write.c \
	authd/api/system/audit.c \
	authd/api/system/backup.c \
	authd/api/system/bridge.c \
	authd/api/system/fleet.c \
	authd/api/system/operations.def authd/api/system/operations.h \
	authd/api/system/status.c authd/api/system/status.h \
	authd/api/system/upstream.c \
	authd/audit/chain.c authd/audit/chain.h \
	authd/audit/event.h \
	authd/audit/flood.c authd/audit/flood.h \
	authd/audit/line.c authd/audit/line.h \
	authd/audit/mirror.c authd/audit/mirror.h \
	authd/audit/recorder.c authd/audit/recorder.h \
	authd/audit/retention.c authd/audit/retention.h \
	authd/audit/search.c authd/audit/search.h \
	authd/audit/verify.c authd/audit/verify.h \
	authd/backup/archive.c authd/backup/archive.h \
	authd/backup/consistency.c authd/backup/consistency.h \
	authd/backup/contents.c authd/backup/contents.h \
	authd/backup/offline.c \
	authd/backup/online.c \
	authd/backup/restore.h \
	authd/base/deadline.h \
	authd/base/secrets.c authd/base/secrets.h \
	authd/base/trim.c authd/base/trim.h \
	authd/base/wakeup.h \
	authd/credentials/ageing.c authd/credentials/ageing.h \
	authd/credentials/argon2_hash.c authd/credentials/argon2_hash.h \
	authd/credentials/hash_cost.c authd/credentials/hash_cost.h \
	authd/credentials/hashers.c authd/credentials/hashers.h \
	authd/credentials/password.c authd/credentials/password.h \
	authd/credentials/quality.c authd/credentials/quality.h \
	authd/credentials/seal.c authd/credentials/seal.h \
	authd/credentials/source.c authd/credentials/source.h \
	authd/credentials/ssh_key.c authd/credentials/ssh_key.h \
	authd/credentials/throttle.c authd/credentials/throttle.h \
	authd/credentials/totp.c authd/credentials/totp.h \
	authd/credentials/verification.h \
	authd/decide/evaluate.c authd/decide/evaluate.h \
	authd/decide/explain.c authd/decide/explain.h \
	authd/decide/holdings.c authd/decide/holdings.h \
	authd/decide/matches.c authd/decide/matches.h \
	authd/decide/namespaces.h \
	authd/decide/routes.c authd/decide/routes.h \
	authd/decide/uri.c authd/decide/uri.h \
	authd/fleet/fleet.c authd/fleet/fleet.h \
	authd/fleet/forward.c authd/fleet/forward.h \
	authd/fleet/serve.c authd/fleet/serve.h \
	authd/fleet/threads.c authd/fleet/threads.h \
	authd/fleet/etcd/chunks.c authd/fleet/etcd/chunks.h \
	authd/fleet/etcd/client.c authd/fleet/etcd/client.h \
	authd/fleet/format/crypto.c authd/fleet/format/crypto.h \
	authd/fleet/format/envelope.c authd/fleet/format/envelope.h \
	authd/fleet/format/paths.c authd/fleet/format/paths.h \
	authd/fleet/format/payload.c authd/fleet/format/payload.h \
	authd/fleet/hosts/enrolment.c authd/fleet/hosts/enrolment.h \
	authd/fleet/hosts/lifecycle.c authd/fleet/hosts/lifecycle.h \
	authd/fleet/hosts/request.c authd/fleet/hosts/request.h \
	authd/fleet/log/batch.c authd/fleet/log/batch.h \
	authd/fleet/log/chain.c authd/fleet/log/chain.h \
	authd/fleet/log/commit.c authd/fleet/log/commit.h \
	authd/fleet/log/reports.c authd/fleet/log/reports.h \
	authd/fleet/log/snapshot.c authd/fleet/log/snapshot.h \
	authd/fleet/log/versions.c authd/fleet/log/versions.h \
	authd/fleet/replica/blocked.c authd/fleet/replica/blocked.h \
	authd/fleet/replica/health.c authd/fleet/replica/health.h \
	authd/fleet/replica/host_list.c authd/fleet/replica/host_list.h \
	authd/fleet/replica/replica.c authd/fleet/replica/replica.h \
	authd/fleet/replica/same_account.c authd/fleet/replica/same_account.h \
	authd/fleet/trust/ticket.c authd/fleet/trust/ticket.h \
	authd/fleet/trust/trust.c authd/fleet/trust/trust.h \
	authd/guard/guard.c authd/guard/guard.h \
	authd/guard/local_privilege.c authd/guard/local_privilege.h \
	authd/guard/lockout.c authd/guard/lockout.h \
	authd/guard/patterns.c authd/guard/patterns.h \
	authd/guard/privileges.c authd/guard/privileges.h \
	authd/guard/requirements.c authd/guard/requirements.h \
	authd/guard/structure.c authd/guard/structure.h \
	authd/jobs/queue.c authd/jobs/queue.h \
	authd/local/accounts.c authd/local/accounts.h \
	authd/local/reserved_names.c authd/local/reserved_names.h \
	authd/model/draft.c authd/model/draft.h \
	authd/model/format.c authd/model/format.h \
	authd/model/kinds.def \
	authd/model/layout.h \
	authd/model/model.c authd/model/model.h \
	authd/model/prefetch.c authd/model/prefetch.h \
	authd/model/record.c \
	authd/model/record_codec.c \
	authd/model/record_from_json.c \
	authd/model/record_to_json.c \
	authd/model/records.h \
	authd/model/schema.c authd/model/schema.h \
	authd/model/subject.c \
	authd/model/symbol_set.c authd/model/symbol_set.h \
	authd/model/symbols.c authd/model/symbols.h \
	authd/model/unused_names.c authd/model/unused_names.h \
	authd/nss/compare.c \
	authd/nss/image.c authd/nss/image.h \
	authd/nss/listing.c authd/nss/listing.h \
	authd/nss/publish.c authd/nss/publish.h \
	authd/request/ask.c \
	authd/request/call.c authd/request/call.h \
	authd/request/dispatch.c authd/request/dispatch.h \
	authd/request/operation.h \
	authd/sign_in/account_change.c authd/sign_in/account_change.h \
	authd/sign_in/attempt.c authd/sign_in/attempt.h \
	authd/sign_in/credential_upkeep.c authd/sign_in/credential_upkeep.h \
	authd/sign_in/password_change.c authd/sign_in/password_change.h \
	authd/sign_in/steps.c authd/sign_in/steps.h \
	authd/store/entries.c \
	authd/store/environment.c authd/store/environment.h \
	authd/store/format.c \
	authd/store/migrate.c authd/store/migrate.h \
	authd/store/store.c authd/store/store.h \
	authd/store/vet.c \
	authd/tokens/api_key.c authd/tokens/api_key.h \
	authd/tokens/bearer.c authd/tokens/bearer.h \
	authd/tokens/claims.c authd/tokens/claims.h \
	authd/tokens/host_write.c authd/tokens/host_write.h \
	authd/tokens/housekeeping.c \
	authd/tokens/issue.c authd/tokens/issue.h \
	authd/tokens/key_material.c authd/tokens/key_material.h \
	authd/tokens/keys.c authd/tokens/keys.h \
	authd/tokens/open_mode.c authd/tokens/open_mode.h \
	authd/tokens/revoke.c authd/tokens/revoke.h \
	authd/tokens/session.c authd/tokens/session.h \
	authd/tokens/unsaved_ends.c authd/tokens/unsaved_ends.h \
	authd/transport/connections.c authd/transport/connections.h \
	authd/transport/frames.c authd/transport/frames.h \
	authd/transport/http.c authd/transport/http.h \
	authd/transport/http_arguments.c \
	authd/transport/http_response.c \
	authd/transport/listeners.c \
	authd/transport/native.c \
	authd/transport/transport.h \
	authd/upstream/upstream.c authd/upstream/upstream.h \
	authd/upstream/ldap/entry.c authd/upstream/ldap/entry.h \
	authd/upstream/ldap/merge.c authd/upstream/ldap/merge.h \
	authd/upstream/ldap/offline.c authd/upstream/ldap/offline.h \
	authd/upstream/ldap/password.c authd/upstream/ldap/password.h \
	authd/upstream/ldap/sync.c authd/upstream/ldap/sync.h \
	authd/upstream/oidc/account.c authd/upstream/oidc/account.h \
	authd/upstream/oidc/device.c authd/upstream/oidc/device.h \
	authd/upstream/oidc/flows.c authd/upstream/oidc/flows.h \
	authd/upstream/shared/account.c authd/upstream/shared/account.h \
	authd/upstream/shared/credential.h \
	authd/upstream/shared/identity.h \
	authd/upstream/shared/rights.c authd/upstream/shared/rights.h \
	authd/write/accounts.c \
	authd/write/cascade.c \
	authd/write/edit.c \
	authd/write/graphs.c \
	authd/write/home_index.c authd/write/home_index.h \
	authd/write/homes.c authd/write/homes.h \
	authd/write/identities.c authd/write/identities.h \
	authd/write/layout.h \
	authd/write/prepare.c \
	authd/write/records_table.c authd/write/records_table.h \
	authd/write/references.c \
	authd/write/replication.h \
	authd/write/role_groups.c \
	authd/write/takeovers.c authd/write/takeovers.h \
	authd/write/validate.c \
	authd/write/write.h \
	authd/write/writer.c

authd_libs = libauthd.a $(common_libs) $(AUTHD_LIBS)

sbin_PROGRAMS += rbac-authd
rbac_authd_SOURCES = authd/main.c
rbac_authd_LDADD = $(authd_libs) libwire.la
