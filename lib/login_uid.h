/* Who is behind a process of root's, for the audit log. Never a ground for any right. */
#pragma once

#include <fcntl.h>
#include <stdint.h>
#include <stdlib.h>
#include <unistd.h>

#define LOGIN_UID_HEADER "X-Login-UID"

/* 0 for anything but a uid. The kernel writes UINT32_MAX for "unset". */
static inline uid_t login_uid_parse(const char *text)
{
    char *end = NULL;
    long long uid = text ? strtoll(text, &end, 10) : 0;

    return uid > 0 && uid < UINT32_MAX && *end == '\0' ? (uid_t)uid : 0;
}

/* The login uid, which sudo and su leave alone; failing that, who ran sudo; or else 0. */
static inline uid_t login_uid_find(void)
{
    int fd = open("/proc/self/loginuid", O_RDONLY | O_CLOEXEC);
    char text[16] = "";

    if (fd >= 0) {
        if (read(fd, text, sizeof(text) - 1) < 0)
            text[0] = '\0';
        close(fd);
    }
    return login_uid_parse(text) ?: login_uid_parse(secure_getenv("SUDO_UID"));
}
