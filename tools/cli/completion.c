#include "tools/cli/completion.h"

#include <stdio.h>

#include "common/text.h"
#include "tools/base/options.h"
#include "tools/cli/catalog.h"
#include "tools/client/api.h"

#define COMPLETION_TIMEOUT 2

/* What the words before the cursor have settled. */
struct position {
    const char *noun;
    const struct command *command;
    const struct command_option *awaiting_value;
    size_t argument_count;
    bool options_ended;
};

static void offer(const char *typed, const char *prefix, const char *text)
{
    CLEANUP(freep) char *candidate = xasprintf("%s%s", prefix, text);

    if (text_after(candidate, typed) && text_is_printable(candidate))
        puts(candidate);
}

/* Any form's, since the option that selects a form may be still to come. */
static const struct command_option *find_option(const struct command *command, const char *name)
{
    const struct command_option *option = command_option_find(command, name);

    COMMAND_EACH (form)
        if (!option && command && text_equal(form->name, command->name))
            option = command_option_find(form, name);
    return option;
}

static void take_value(struct position *at, const char *value)
{
    if (text_equal(at->awaiting_value->name, "run-dir"))
        global_options.run_dir = value;
    at->awaiting_value = NULL;
}

static void take_option(struct position *at, const char *word)
{
    const struct command_option *option = find_option(at->command, word + strspn(word, "-"));
    const char *attached = strchr(word, '=');

    at->options_ended = text_equal(word, "--");
    at->awaiting_value = option && option->value ? option : NULL;
    if (at->awaiting_value && attached)
        take_value(at, attached + 1);
}

static bool may_take_verb(const struct position *at)
{
    return at->noun && (!at->command || (!command_verb(at->command) && at->argument_count == 0));
}

static void take_word(struct position *at, const char *word)
{
    if (at->awaiting_value) {
        take_value(at, word);
    } else if (!at->options_ended && word[0] == '-' && word[1]) {
        take_option(at, word);
    } else if (!at->noun) {
        at->noun = text_equal(word, "help") ? NULL : word;
        at->command = command_find(word, NULL);
    } else if (may_take_verb(at) && command_find(at->noun, word)) {
        at->command = command_find(at->noun, word);
    } else {
        at->argument_count++;
    }
}

/* One page is enough to choose from, if it starts where the typed letters do. */
static void offer_records(const char *typed, const char *prefix, const char *path,
                          const char *field)
{
    const char *start = text_after(typed, prefix);
    json_auto_t *query = json_object(), *page = NULL;
    struct error ignored;
    json_t *item;
    size_t i;

    if (!start && !text_after(prefix, typed))
        return;
    if (start && *start > ' ' && text_equal(path, "/v1/users")) {
        CLEANUP(freep) char *before = xasprintf("%s~", start);
        before[strlen(start) - 1]--;
        json_set_text(query, "after", before);
    }
    api_send(&(struct api_request){.path = path, .query = query, .timeout = COMPLETION_TIMEOUT},
             &page, &ignored);
    json_array_foreach (json_object_get(page, "items"), i, item)
        if (json_text(item, field))
            offer(typed, prefix, json_text(item, field));
}

static void offer_values(const struct position *at, const char *kind, const char *typed)
{
    static const struct {
        const char *kind, *prefix, *path;
    } lists[] = {
        {"USER", "", "/v1/users"},           {"GROUP", "", "/v1/groups"},
        {"ROLE", "", "/v1/roles"},           {"TENANT", "", "/v1/tenants"},
        {"SERVICE", "", "/v1/services"},     {"PERMISSION", "", "/v1/permissions"},
        {"RESOURCE", "", "/v1/resources"},   {"SUBJECT", "", "/v1/users"},
        {"SUBJECT", "group:", "/v1/groups"}, {"SUBJECT", "service:", "/v1/services"},
    };
    CLEANUP(freep) char *choices = strchr(kind, '|') ? xstrdup(kind) : NULL;

    for (char *rest = choices, *choice; (choice = strsep(&rest, "|"));)
        offer(typed, "", choice);
    for (size_t i = 0; i < ARRAY_SIZE(lists); i++)
        if (text_equal(kind, lists[i].kind))
            offer_records(typed, lists[i].prefix, lists[i].path, "name");
    if (text_equal(kind, "ID") && (text_equal(at->noun, "rule") || text_equal(at->noun, "route")))
        offer_records(typed, "", text_equal(at->noun, "rule") ? "/v1/rules" : "/v1/routes", "id");
}

/* The next argument's name in the command's synopsis, without brackets and dots. To be freed. */
static char *argument_kind(const struct position *at)
{
    const char *word = at->command && at->command->arguments ? at->command->arguments : "";

    for (size_t i = 0; i < at->argument_count && *word; i++) {
        size_t size = strcspn(word, " ");
        if (!memchr(word, '.', size))
            word += size + (word[size] == ' ');
    }
    word += *word == '[';
    return xstrndup(word, strcspn(word, " .]"));
}

static void offer_options(const struct command *command, const char *typed)
{
    const struct command_option *option;

    for (size_t i = 0; (option = command_option_at(command, i)); i++) {
        offer(typed, "--", option->name);
        if (option->type == OPTION_SWITCH)
            offer(typed, "--no-", option->name);
    }
    COMMAND_EACH (form)
        if (command && form != command && text_equal(form->name, command->name))
            for (option = form->options; option && option->name; option++)
                if (!command_option_find(command, option->name))
                    offer(typed, "--", option->name);
}

static void offer_commands(const struct position *at, const char *typed)
{
    COMMAND_EACH (command) {
        CLEANUP(freep) char *noun = command_noun(command);
        const char *verb = command_verb(command);
        if (!at->noun && command_find_noun(noun) == command)
            offer(typed, "", noun);
        else if (may_take_verb(at) && verb && command_find(at->noun, verb) == command)
            offer(typed, "", verb);
    }
}

void complete(const char *const *words)
{
    struct position at = {0};

    for (; words[0] && words[1]; words++)
        take_word(&at, *words);

    const char *typed = *words ?: "";
    bool is_option = !at.awaiting_value && !at.options_ended && *typed == '-';
    if (is_option && strchr(typed, '=')) {
        at.awaiting_value = find_option(at.command, typed + strspn(typed, "-"));
        typed = strchr(typed, '=') + 1;
    } else if (is_option) {
        puts("words");
        offer_options(at.command, typed);
        return;
    }

    CLEANUP(freep)
    char *kind = at.awaiting_value ? xstrdup(at.awaiting_value->value ?: "") : argument_kind(&at);
    puts(text_equal(kind, "FILE") ? "files" : text_equal(kind, "DIR") ? "directories" : "words");
    if (!at.awaiting_value)
        offer_commands(&at, typed);
    offer_values(&at, kind, typed);
}
