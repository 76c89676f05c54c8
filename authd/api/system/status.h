#pragma once

/* Starts the clock of the daemon's uptime. */
void status_start(void);
