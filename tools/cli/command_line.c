#include "tools/cli/command_line.h"

#include "common/text.h"
#include "common/timestamp.h"
#include "tools/cli/catalog.h"

static bool takes_value(const struct command_option *option)
{
    return option->type != OPTION_FLAG && option->type != OPTION_SWITCH;
}

static int append_words(json_t *list, const char *text, struct error *error)
{
    CLEANUP(freep) char *copy = xstrdup(text);
    size_t before = json_array_size(list);

    for (char *rest = copy, *word; (word = strsep(&rest, ", "));)
        if (*word)
            json_array_append_new(list, json_string(word));
    return json_array_size(list) > before ? 0 : error_set(error, -EINVAL, "the value is empty");
}

static int parse_scalar(enum option_type type, const char *text, json_t **ret, struct error *error)
{
    char formatted[TIMESTAMP_SIZE];
    int64_t number = 0;
    int r = 0;

    if (type == OPTION_TEXT) {
        *ret = json_string(text);
        return 0;
    }
    if (type == OPTION_TIME && text_equal(text, "never")) {
        *ret = json_null();
        return 0;
    }
    if (type == OPTION_TIME)
        r = timestamp_parse(text, &number, error);
    else if (type == OPTION_DURATION)
        r = duration_parse(text, &number, error);
    else if (text_parse_number(text, &number) < 0 || number < 0)
        r = error_set(error, -EINVAL, "'%s' is not a whole number", text);
    if (r < 0)
        return r;
    *ret = type == OPTION_TIME ? json_string(timestamp_format(number, formatted))
                               : json_integer(number);
    return 0;
}

static int store_value(json_t *options, const struct command_option *option, const char *text,
                       struct error *error)
{
    json_t *present = json_object_get(options, option->name);
    json_auto_t *value = NULL;

    if (option->type == OPTION_LIST || option->type == OPTION_WORDS) {
        if (!present)
            json_object_set_new(options, option->name, present = json_array());
        return option->type == OPTION_WORDS ? append_words(present, text, error)
                                            : json_array_append_new(present, json_string(text));
    }

    int r = parse_scalar(option->type, text, &value, error);
    if (r < 0)
        return r;
    if (present && !json_equal(present, value))
        return error_set(error, -EINVAL, "it is given twice, with different values");
    return json_object_set(options, option->name, value);
}

static int unknown_option(const struct command *command, const char *word, struct error *error)
{
    CLEANUP(freep) char *typed = xstrndup(word, strcspn(word, "=")); /* a value may be a secret */
    struct suggestion suggestion = {.typed = typed + strspn(typed, "-")};
    const struct command_option *option;

    for (size_t i = 0; (option = command_option_at(command, i)); i++)
        if (text_after(option->name, suggestion.typed) && strlen(suggestion.typed) > 2)
            suggestion = (struct suggestion){suggestion.typed, option->name, 0};
        else
            suggestion_offer(&suggestion, option->name);
    if (suggestion.best)
        return error_set(error, -EINVAL, "unknown option %s; did you mean --%s?", typed,
                         suggestion.best);
    return error_set(error, -EINVAL, "unknown option %s; see 'rbacctl %s%s--help'", typed,
                     command ? command->name : "", command ? " " : "");
}

/* Returns how many words the option took. */
static int take_option(const char *const *words, struct invocation *invocation, struct error *error)
{
    const char *name = text_equal(*words, "-h")   ? "help"
                       : text_equal(*words, "-y") ? "yes"
                                                  : text_after(*words, "--");
    const struct command_option *option =
        name ? command_option_find(invocation->command, name) : NULL;
    if (!option)
        return unknown_option(invocation->command, *words, error);

    const char *attached = strchr(name, '=');
    if (!takes_value(option)) {
        if (attached)
            return error_set(error, -EINVAL, "--%s takes no value", option->name);
        json_object_set_new(invocation->options, option->name,
                            json_boolean(text_equal(name, option->name)));
        return 1;
    }
    if (!attached && (!words[1] || text_after(words[1], "--")))
        return error_set(error, -EINVAL, "--%s needs a value: --%s %s", option->name, option->name,
                         option->value);

    int r = store_value(invocation->options, option, attached ? attached + 1 : words[1], error);
    if (r < 0)
        error_prefix(error, "--%s: ", option->name);
    return r < 0 ? r : attached ? 1 : 2;
}

static int unknown_noun(const char *typed, struct error *error)
{
    json_auto_t *nouns = json_array(); /* keeps the candidates alive */
    struct suggestion suggestion = {.typed = typed};

    COMMAND_EACH (command) {
        json_t *noun = json_stringn(command->name, strcspn(command->name, " "));
        json_array_append_new(nouns, noun);
        suggestion_offer(&suggestion, json_string_value(noun));
    }
    COMMAND_EACH (command)
        if (!suggestion.best && text_equal(command_verb(command), typed))
            return error_set(error, -EINVAL,
                             "unknown command '%s'; the noun comes first, as in '%s'", typed,
                             command->name);
    error_format(error, NULL, "unknown command '%s'%s", typed,
                 suggestion.best ? "" : "; see 'rbacctl --help'");
    suggestion_append(&suggestion, error);
    return -EINVAL;
}

static int unknown_verb(const char *noun, const char *typed, struct error *error)
{
    static const char *const synonyms[][2] = {
        {"create", "add"}, {"new", "add"},      {"remove", "delete"},   {"rm", "delete"},
        {"del", "delete"}, {"ls", "list"},      {"get", "show"},        {"info", "show"},
        {"modify", "set"}, {"edit", "set"},     {"update", "set"},      {"password", "passwd"},
        {"add", "create"}, {"grant", "assign"}, {"revoke", "unassign"}, {"lock", "disable"},
    };
    CLEANUP(buffer_free) struct buffer verbs = {0};
    struct suggestion suggestion = {.typed = typed};

    COMMAND_EACH (command) {
        if (!command_has_noun(command, noun) || !command_verb(command) || command->selected_by)
            continue;
        suggestion_offer(&suggestion, command_verb(command));
        buffer_printf(&verbs, "%s%s", verbs.size > 0 ? ", " : "", command_verb(command));
    }
    for (size_t i = 0; i < ARRAY_SIZE(synonyms); i++)
        if (text_equal(typed, synonyms[i][0]) && command_find(noun, synonyms[i][1]))
            suggestion.best = synonyms[i][1];
    if (suggestion.best)
        return error_set(error, -EINVAL, "unknown command '%s %s'; did you mean '%s %s'?", noun,
                         typed, noun, suggestion.best);
    return error_set(error, -EINVAL, "unknown command '%s %s'; choose from %s", noun, typed,
                     verbs.data);
}

static const struct command *choose_form(const struct command *plain, const char *const *words)
{
    for (; plain && *words && !text_equal(*words, "--"); words++)
        COMMAND_EACH (form) {
            const char *name = form->selected_by ? text_after(*words, "--") : NULL;
            const char *rest = name ? text_after(name, form->selected_by) : NULL;
            if (rest && (!*rest || *rest == '=') && text_equal(form->name, plain->name))
                return form;
        }
    return plain;
}

/* A word of the command's name. Returns how many words it took. */
static int take_name(const char *const *words, struct command_line *line, struct error *error)
{
    const struct command *command;

    if (text_equal(*words, "help")) {
        json_object_set_new(line->invocation.options, "help", json_true());
        return 1;
    }
    if (line->noun) {
        command = command_find(line->noun, *words);
        if (!command)
            return unknown_verb(line->noun, *words, error);
    } else {
        if (!command_find_noun(*words))
            return unknown_noun(*words, error);
        line->noun = *words;
        /* A noun may be a command by itself and have verbs too. */
        command = words[1] && command_find(*words, words[1]) ? NULL : command_find(*words, NULL);
    }
    line->invocation.command = choose_form(command, words);
    return 1;
}

int command_line_parse(const char *const *words, struct command_line *ret, struct error *error)
{
    struct invocation *invocation = &ret->invocation;
    bool options_ended = false;
    size_t count = 0;

    for (; words[count]; count++) {
        json_auto_t *as_text = json_string(words[count]);
        if (!as_text)
            return error_set(error, -EINVAL, "'%s' is not UTF-8 text", words[count]);
    }
    invocation->arguments = xcalloc(count + MAX_ARGUMENTS, sizeof(*invocation->arguments));
    invocation->options = json_object();

    for (int taken; *words; words += taken) {
        taken = 1;
        if (!options_ended && text_equal(*words, "--"))
            options_ended = true;
        else if (!options_ended && (*words)[0] == '-' && (*words)[1])
            taken = take_option(words, invocation, error);
        else if (!invocation->command)
            taken = take_name(words, ret, error);
        else
            invocation->arguments[invocation->argument_count++] = *words;
        if (taken < 0)
            return taken;
    }
    return 0;
}

int command_line_check(const struct command_line *line, struct error *error)
{
    const struct invocation *invocation = &line->invocation;
    const struct command *command = invocation->command;
    const char *syntax = command->arguments ?: "";
    size_t allowed = 0;

    for (const char *word = syntax; *word; allowed++) {
        int size = (int)strcspn(word, " ");
        if (allowed >= invocation->argument_count && *word != '[')
            return error_set(error, -EINVAL, "%.*s is missing; usage: rbacctl %s %s",
                             (int)strcspn(word, " ."), word, command->name, syntax);
        word += size + (word[size] == ' ');
    }
    if (invocation->argument_count > allowed && !strstr(syntax, "..."))
        return error_set(error, -EINVAL, "too many arguments; usage: rbacctl %s %s%s[OPTION]...",
                         command->name, syntax, *syntax ? " " : "");
    for (size_t i = 0; i < invocation->argument_count; i++)
        if (!*invocation->arguments[i])
            return error_set(error, -EINVAL, "an argument is empty; usage: rbacctl %s %s",
                             command->name, syntax);
    for (const struct command_option *option = command->options; option && option->name; option++)
        if (option->required && !json_object_get(invocation->options, option->name))
            return error_set(error, -EINVAL, "'%s' needs --%s %s", command->name, option->name,
                             option->value ?: "");
    return 0;
}

void command_line_free(struct command_line *line)
{
    free(line->invocation.arguments);
    json_decref(line->invocation.options);
}
