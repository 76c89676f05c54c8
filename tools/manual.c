/* Run by the build: prints the command reference of rbacctl(1), from the command tables. */
#include "common/text.h"
#include "tools/cli/catalog.h"
#include "tools/cli/help.h"

/* One line of roff. In prose, only the dashes of options become minus signs. */
static void print_text(const char *text, size_t size, bool literal)
{
    bool in_option = false;

    if (*text == '.' || *text == '\'')
        fputs("\\&", stdout);
    for (size_t i = 0; i < size; i++) {
        if (text[i] == ' ')
            in_option = false;
        else if (text[i] == '-' && (i == 0 || strchr(" ('", text[i - 1])))
            in_option = true;

        if (text[i] == '-' && (literal || in_option))
            fputs("\\-", stdout);
        else if (text[i] == '\\')
            fputs("\\e", stdout);
        else if (text[i] == '\'' && literal)
            fputs("\\(aq", stdout);
        else
            putchar(text[i]);
    }
}

/* Each line of `text`, with the request `before` ahead of it. */
static void print_lines(const char *before, const char *text, bool literal)
{
    while (text && *text) {
        size_t size = strcspn(text, "\n");
        fputs(before, stdout);
        print_text(text, size, literal);
        putchar('\n');
        text += size + (text[size] == '\n');
    }
}

static void print_term(const char *term)
{
    fputs(".TP 4\n\\fB", stdout);
    print_text(term, strlen(term), true);
    puts("\\fR");
}

static void print_options(const struct command_option *option)
{
    for (; option && option->name; option++) {
        CLEANUP(freep) char *synopsis = option_synopsis(option);
        CLEANUP(freep) char *text = option_description(option);
        print_term(synopsis);
        print_lines("", text, false);
    }
}

static void print_command(const struct command *command)
{
    CLEANUP(freep) char *synopsis = command_synopsis(command);
    CLEANUP(freep)
    char *term =
        xasprintf("rbacctl %s%s", synopsis, command->writes ? " [--dry-run] [--force]" : "");
    CLEANUP(freep) char *summary = xasprintf("%s.", command->summary);

    print_term(term);
    print_lines("", summary, false);
    if (!command->details && !command->options && !command->examples)
        return;
    puts(".RS 4");
    print_lines(".PP\n", command->details, false);
    print_options(command->options);
    if (command->examples) {
        puts(".PP\n.EX");
        print_lines("", command->examples, true);
        puts(".EE");
    }
    puts(".RE");
}

int main(void)
{
    puts(".SH OPTIONS\nEvery command takes these:");
    print_options(common_options);
    puts(".PP\nCommands that change the store also take:");
    print_options(write_options);
    puts(".SH COMMANDS");
    for (const struct catalog_entry *entry = catalog; entry->heading || entry->commands; entry++) {
        if (entry->heading)
            printf(".SS %s\n", entry->heading);
        for (const struct command *command = entry->commands; command && command->name; command++)
            print_command(command);
    }
    return fflush(stdout) != 0 || ferror(stdout);
}
