/* Giving the memory that a large request has freed back to the system. */
#pragma once

/* Before any thread starts. */
void trim_setup(void);
/* Trims once the daemon has had no such call for a second, so that no request waits for it. */
void trim_soon(void);
