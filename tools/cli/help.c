#include "tools/cli/help.h"

#include "common/text.h"
#include "tools/cli/catalog.h"

#define LINE_WIDTH 80
#define NOUN_COLUMN 19
#define OPTION_COLUMN 28

/* Continues a line that has reached `column`, and indents the following ones as far. */
static void print_wrapped(FILE *out, int column, const char *text)
{
    for (int at = column; *text;) {
        int size = (int)strcspn(text, " \n");
        if (at > column && at + 1 + size > LINE_WIDTH)
            at = fprintf(out, "\n%*s", column, "") - 1;
        at += fprintf(out, "%s%.*s", at > column ? " " : "", size, text);
        text += size;
        if (*text == '\n')
            at = fprintf(out, "\n\n%*s", column, "") - 2;
        text += strspn(text, " \n");
    }
    fputc('\n', out);
}

static void print_entry(FILE *out, int column, const char *term, const char *text)
{
    if ((int)strlen(term) + 4 > column)
        fprintf(out, "  %s\n%*s", term, column, "");
    else
        fprintf(out, "  %-*s", column - 2, term);
    print_wrapped(out, column, text ?: "");
}

char *option_synopsis(const struct command_option *option)
{
    return xasprintf("--%s%s%s%s", option->type == OPTION_SWITCH ? "[no-]" : "", option->name,
                     option->value ? " " : "", option->value ?: "");
}

char *option_description(const struct command_option *option)
{
    bool repeats = option->type == OPTION_LIST || option->type == OPTION_WORDS;

    return xasprintf("%s%s", option->help, repeats ? " (repeatable)" : "");
}

char *command_synopsis(const struct command *command)
{
    struct buffer text = {0};

    buffer_printf(&text, "%s%s%s", command->name, command->arguments ? " " : "",
                  command->arguments ?: "");
    for (const struct command_option *option = command->options; option && option->name; option++)
        if (option->required || text_equal(option->name, command->selected_by)) {
            CLEANUP(freep) char *synopsis = option_synopsis(option);
            buffer_printf(&text, " %s", synopsis);
        }
    return buffer_take(&text);
}

static void print_options(FILE *out, const struct command_option *option)
{
    for (; option && option->name; option++) {
        CLEANUP(freep) char *synopsis = option_synopsis(option);
        CLEANUP(freep) char *text = option_description(option);
        print_entry(out, OPTION_COLUMN, synopsis, text);
    }
}

static void print_noun(FILE *out, const char *noun)
{
    const struct command *alone = command_find(noun, NULL);
    CLEANUP(buffer_free) struct buffer verbs = {0};

    COMMAND_EACH (command)
        if (command_has_noun(command, noun) && command_verb(command) && !command->selected_by)
            buffer_printf(&verbs, "%s%s", verbs.size > 0 ? ", " : "", command_verb(command));
    if (alone)
        print_entry(out, NOUN_COLUMN, noun, alone->summary);
    if (verbs.size > 0)
        print_entry(out, NOUN_COLUMN, noun, verbs.data);
}

void help_overview(FILE *out)
{
    fputs("Usage: rbacctl COMMAND [ARGUMENT]... [OPTION]...\n\n"
          "Manage the users, roles and access policy of pam-rbac.\n",
          out);
    for (const struct catalog_entry *entry = catalog; entry->heading || entry->commands; entry++) {
        if (entry->heading)
            fprintf(out, "\n%s:\n", entry->heading);
        for (const struct command *command = entry->commands; command && command->name; command++) {
            CLEANUP(freep) char *noun = command_noun(command);
            if (command_find_noun(noun) == command)
                print_noun(out, noun);
        }
    }
    fputs("\nOptions for every command:\n", out);
    print_options(out, common_options);
    fputs("\nExit status: 0 done or allowed, 1 denied, 2 bad usage or input,\n"
          "3 not found or conflict, 4 daemon unreachable or failed.\n\n"
          "'rbacctl COMMAND --help' describes a command; 'man rbacctl' has them all.\n",
          out);
}

void help_noun(FILE *out, const char *noun)
{
    fprintf(out, "Usage: rbacctl %s VERB [ARGUMENT]... [OPTION]...\n\n", noun);
    COMMAND_EACH (command)
        if (command_has_noun(command, noun)) {
            CLEANUP(freep) char *synopsis = command_synopsis(command);
            print_entry(out, OPTION_COLUMN + 4, synopsis + strlen(noun) + !!command_verb(command),
                        command->summary);
        }
    fprintf(out, "\n'rbacctl %s VERB --help' lists a verb's options.\n", noun);
}

static void print_form(FILE *out, const struct command *command)
{
    CLEANUP(freep) char *synopsis = command_synopsis(command);

    fprintf(out, "Usage: rbacctl %s [OPTION]...\n\n%s.\n", synopsis, command->summary);
    if (command->details) {
        fputc('\n', out);
        print_wrapped(out, 0, command->details);
    }
    if (command->options || command->writes)
        fputs("\nOptions:\n", out);
    print_options(out, command->options);
    print_options(out, command->writes ? write_options : NULL);
    if (command->examples)
        fputs("\nExamples:\n", out);
    for (const char *line = command->examples; line && *line;) {
        int size = (int)strcspn(line, "\n");
        fprintf(out, "  %.*s\n", size, line);
        line += size + (line[size] == '\n');
    }
}

void help_command(FILE *out, const struct command *command)
{
    print_form(out, command);
    COMMAND_EACH (form)
        if (!command->selected_by && form->selected_by && text_equal(form->name, command->name)) {
            fputc('\n', out);
            print_form(out, form);
        }
    fputs("\nEvery command also takes --json, --yes, --run-dir and --timeout.\n", out);
}
