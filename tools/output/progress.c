#include "tools/output/progress.h"

#include <stdbool.h>
#include <stdio.h>
#include <sys/param.h>
#include <unistd.h>

#define BAR_WIDTH 30

static struct {
    const char *label;
    int percent, size;
} drawn;

static bool on_terminal(void)
{
    static int answer = -1;

    if (answer < 0)
        answer = isatty(STDERR_FILENO);
    return answer;
}

void progress_show(const char *label, size_t done, size_t total)
{
    int percent = total > 0 ? (int)(MIN(done, total) * 100 / total) : 100;
    char bar[BAR_WIDTH + 1] = "";

    if (!on_terminal() || (label == drawn.label && percent == drawn.percent))
        return;
    if (label != drawn.label)
        progress_clear();
    for (int i = 0; i < BAR_WIDTH; i++)
        bar[i] = i < percent * BAR_WIDTH / 100 ? '#' : '.';
    drawn.label = label;
    drawn.percent = percent;
    drawn.size = fprintf(stderr, "\r[%s] %3d%%  %s", bar, percent, label);
}

void progress_clear(void)
{
    if (drawn.label)
        fprintf(stderr, "\r%*s\r", drawn.size, "");
    drawn.label = NULL;
}
