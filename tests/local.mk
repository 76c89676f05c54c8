# What a unit test links unless it names its own _LDADD.
LDADD = libauthd.a librbacctl.a libbridge.a $(common_libs) \
	$(AUTHD_LIBS) $(RBACCTL_LIBS) $(BRIDGE_LIBS) $(CMOCKA_LIBS)
TESTS = $(check_PROGRAMS)

check_PROGRAMS = tests/unit/test_credentials tests/unit/test_fleet tests/unit/test_model \
	tests/unit/test_text

check_PROGRAMS += tests/unit/test_audit_log tests/unit/test_formats tests/unit/test_store
tests_unit_test_audit_log_SOURCES = tests/unit/test_audit_log.c tests/unit/scratch_store.h
tests_unit_test_formats_SOURCES = tests/unit/test_formats.c tests/unit/frozen_fleet.h \
	tests/unit/frozen_schema.h
tests_unit_test_store_SOURCES = tests/unit/test_store.c tests/unit/scratch_store.h

# It pretends that the table of names is nearly full.
check_PROGRAMS += tests/unit/test_symbols
tests_unit_test_symbols_LDFLAGS = $(AM_LDFLAGS) -Wl,--wrap=symbols_count,--wrap=symbols_set_limit

check_PROGRAMS += tests/unit/test_nss_map
tests_unit_test_nss_map_SOURCES = \
	tests/unit/sample_map.c tests/unit/sample_map.h \
	tests/unit/test_nss_map.c
tests_unit_test_nss_map_LDADD = libnssmodule.la $(LDADD)

test_world = tests/unit/world.c tests/unit/world.h

check_PROGRAMS += tests/unit/test_evaluator tests/unit/test_evaluator_parts
tests_unit_test_evaluator_SOURCES = tests/unit/test_evaluator.c $(test_world)
tests_unit_test_evaluator_parts_SOURCES = tests/unit/test_evaluator_parts.c $(test_world)

# The guard's tests stand in for /etc/passwd and /etc/group.
guard_cases = tests/unit/guard_cases.c tests/unit/guard_cases.h $(test_world)
guard_cases_flags = $(AM_LDFLAGS) \
	-Wl,--wrap=local_accounts_refresh,--wrap=local_groups_of,--wrap=local_primary_gid

check_PROGRAMS += \
	tests/unit/test_guard_accounts \
	tests/unit/test_guard_assignments \
	tests/unit/test_guard_groups \
	tests/unit/test_guard_lockout \
	tests/unit/test_guard_patterns \
	tests/unit/test_guard_roles \
	tests/unit/test_guard_rules \
	tests/unit/test_guard_services
tests_unit_test_guard_accounts_SOURCES = tests/unit/test_guard_accounts.c $(guard_cases)
tests_unit_test_guard_accounts_LDFLAGS = $(guard_cases_flags)
tests_unit_test_guard_assignments_SOURCES = tests/unit/test_guard_assignments.c $(guard_cases)
tests_unit_test_guard_assignments_LDFLAGS = $(guard_cases_flags)
tests_unit_test_guard_groups_SOURCES = tests/unit/test_guard_groups.c $(guard_cases)
tests_unit_test_guard_groups_LDFLAGS = $(guard_cases_flags)
tests_unit_test_guard_lockout_SOURCES = tests/unit/test_guard_lockout.c $(test_world)
tests_unit_test_guard_roles_SOURCES = tests/unit/test_guard_roles.c $(guard_cases)
tests_unit_test_guard_roles_LDFLAGS = $(guard_cases_flags)
tests_unit_test_guard_rules_SOURCES = tests/unit/test_guard_rules.c $(guard_cases)
tests_unit_test_guard_rules_LDFLAGS = $(guard_cases_flags)
tests_unit_test_guard_services_SOURCES = tests/unit/test_guard_services.c $(guard_cases)
tests_unit_test_guard_services_LDFLAGS = $(guard_cases_flags)

# Scenarios stand in for the clock, the upstreams and the fleet, and watch the audit log.
scenario = tests/unit/scenario.c tests/unit/scenario.h tests/unit/scratch_store.h $(test_world)
scenario_flags = $(AM_LDFLAGS) \
	-Wl,--wrap=timestamp_now,--wrap=monotonic_milliseconds,--wrap=log_line,--wrap=seal \
	-Wl,--wrap=audit_record,--wrap=audit_query,--wrap=audit_batch_add \
	-Wl,--wrap=throttle_begin,--wrap=throttle_begin_code,--wrap=write_run,--wrap=session_begin \
	-Wl,--wrap=password_verify,--wrap=password_hash,--wrap=session_find \
	-Wl,--wrap=ldap_password_verify,--wrap=jobs_ask_repeatably \
	-Wl,--wrap=fleet_is_joined,--wrap=fleet_is_member,--wrap=fleet_forward,--wrap=fleet_forward_later

check_PROGRAMS += \
	tests/unit/test_sign_in_changes \
	tests/unit/test_sign_in_http \
	tests/unit/test_sign_in_pam \
	tests/unit/test_sign_in_steps
tests_unit_test_sign_in_changes_SOURCES = tests/unit/test_sign_in_changes.c $(scenario)
tests_unit_test_sign_in_changes_LDFLAGS = $(scenario_flags)
tests_unit_test_sign_in_http_SOURCES = tests/unit/test_sign_in_http.c $(scenario)
tests_unit_test_sign_in_http_LDFLAGS = $(scenario_flags)
tests_unit_test_sign_in_pam_SOURCES = tests/unit/test_sign_in_pam.c $(scenario)
tests_unit_test_sign_in_pam_LDFLAGS = $(scenario_flags)
tests_unit_test_sign_in_steps_SOURCES = tests/unit/test_sign_in_steps.c tests/unit/scenario.h \
	$(test_world)
tests_unit_test_sign_in_steps_LDFLAGS = $(AM_LDFLAGS) -Wl,--wrap=audit_record

EXTRA_DIST += tests/bench tests/conformance tests/e2e tests/fuzz tests/mutation tests/package \
	tests/unit/unit.h
