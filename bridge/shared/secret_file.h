/* A password or a client secret that is kept in a file of its own. */
#pragma once

#include "common/error.h"

/* The file's one line, without its line end. `setting` is for messages: "[ldap]
 * bind_password_file". */
int secret_file_read(const char *setting, const char *path, char **ret, struct error *error);
