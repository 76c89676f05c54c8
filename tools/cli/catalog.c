#include "tools/cli/catalog.h"

#include "common/text.h"

#define HEADING(text)
#define TABLE(name) extern const struct command name[];
#include "tools/cli/catalog.def"
#undef HEADING
#undef TABLE

const struct catalog_entry catalog[] = {
#define HEADING(text) {.heading = (text)},
#define TABLE(name) {.commands = (name)},
#include "tools/cli/catalog.def"
    {0},
};

const struct command_option common_options[] = {
    {"json", OPTION_FLAG, .help = "Print JSON instead of text"},
    {"yes", OPTION_FLAG, .help = "Do not ask for confirmation (also -y)"},
    {"run-dir", OPTION_TEXT, "DIR", .help = "Where the daemon's sockets are (or set RBAC_RUN_DIR)"},
    {"timeout", OPTION_DURATION, "SECONDS", .help = "How long to wait for each answer"},
    {"help", OPTION_FLAG, .help = "Show help (also -h)"},
    {"version", OPTION_FLAG, .help = "Show the version"},
    {0},
};

const struct command_option write_options[] = {
    {"dry-run", OPTION_FLAG, .help = "Check everything, but change nothing"},
    {"force", OPTION_FLAG,
     .help = "Go ahead even if no admin could log in, or if /etc/group lists a new user"},
    {0},
};

const struct command *command_next(const struct command *previous)
{
    bool passed = !previous;

    if (previous && previous[1].name)
        return previous + 1;
    for (const struct catalog_entry *entry = catalog; entry->heading || entry->commands; entry++)
        for (const struct command *command = entry->commands; command && command->name; command++) {
            if (passed)
                return command;
            passed = command == previous;
        }
    return NULL;
}

bool command_has_noun(const struct command *command, const char *noun)
{
    size_t size = strcspn(command->name, " ");

    return strlen(noun) == size && strncmp(command->name, noun, size) == 0;
}

const char *command_verb(const struct command *command)
{
    const char *space = strchr(command->name, ' ');

    return space ? space + 1 : NULL;
}

char *command_noun(const struct command *command)
{
    return xstrndup(command->name, strcspn(command->name, " "));
}

const struct command *command_find_noun(const char *noun)
{
    COMMAND_EACH (command)
        if (command_has_noun(command, noun))
            return command;
    return NULL;
}

const struct command *command_find(const char *noun, const char *verb)
{
    const struct command *other_form = NULL;

    COMMAND_EACH (command) {
        if (!command_has_noun(command, noun) || !text_equal(command_verb(command), verb))
            continue;
        if (!command->selected_by)
            return command;
        other_form = command;
    }
    return other_form;
}

const struct command_option *command_option_at(const struct command *command, size_t index)
{
    const struct command_option *lists[] = {
        command ? command->options : NULL,
        command && command->writes ? write_options : NULL,
        common_options,
    };

    for (size_t i = 0; i < ARRAY_SIZE(lists); i++)
        for (const struct command_option *option = lists[i]; option && option->name; option++)
            if (index-- == 0)
                return option;
    return NULL;
}

const struct command_option *command_option_find(const struct command *command, const char *name)
{
    const struct command_option *option;

    for (size_t i = 0; (option = command_option_at(command, i)); i++) {
        const char *rest = text_after(name, option->name);
        if (!rest && option->type == OPTION_SWITCH && text_after(name, "no-"))
            rest = text_after(name + strlen("no-"), option->name);
        if (rest && (*rest == '\0' || *rest == '='))
            return option;
    }
    return NULL;
}
