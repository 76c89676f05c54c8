/* Makes the libraries through which passwords and tokens pass wipe what they free. */
#pragma once

/* Call before any thread starts, and before any other use of libcurl or libldap. */
void libraries_setup(void);
