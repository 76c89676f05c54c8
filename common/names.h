/*
 * The syntax of everything that has a name. Each check returns NULL if the text is fine, or else
 * what is wrong with it, worded to follow the text: "'Bob!' must ...".
 */
#pragma once

#include <stdbool.h>

#include "common/memory.h"

#define NAME_MAX_SIZE 32        /* users and groups */
#define LABEL_MAX_SIZE 64       /* roles, tenants and services */
#define PERMISSION_MAX_SIZE 128 /* and patterns */
#define PERMISSION_MAX_DEPTH 8  /* slashes in a kind */
#define RESOURCE_MAX_SIZE 255

const char *check_account_name(const char *text); /* a user or a group */
const char *check_service_name(const char *text);
const char *check_label(const char *text); /* a role or a tenant */
const char *check_permission(const char *text);
const char *check_pattern(const char *text);
const char *check_namespace(const char *text); /* a permission's kind, as a prefix for others */
const char *check_resource(const char *text);
const char *check_email(const char *text);
const char *check_passwd_field(const char *text); /* a full name */
const char *check_passwd_path(const char *text);  /* a shell or a home */
const char *check_prose(const char *text);        /* a description or a reason */
const char *check_ssh_key(const char *text);      /* one authorized_keys line, without options */
const char *check_password_hash(const char *text);
const char *check_route_prefix(const char *text);
const char *check_http_method(const char *text);

/* Whether an absolute path has no ".", ".." or "//" in it, and no slash at its end. */
bool path_is_normal(const char *path);
/* Makes it so by its text alone, which turns "/" into "". To be freed. */
char *path_normalize(const char *path);
/* Whether one such path lies strictly below another. */
bool path_is_below(struct bytes path, struct bytes folder);

/* Whether a permission or pattern names the kind `login` or one below `rbac/`. */
bool permission_is_reserved(const char *text);
