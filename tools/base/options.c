#include "tools/base/options.h"

struct global_options global_options;
