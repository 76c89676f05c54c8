#include "tools/doctor/pam/edits.h"

#include "tools/doctor/pam/simulate.h"

static struct pam_edit *find(const struct pam_edits *edits, const struct pam_step *step)
{
    for (size_t i = 0; i < edits->all.count; i++)
        if (edits->all.items[i].step->line == step->line &&
            text_equal(edits->all.items[i].step->file, step->file))
            return &edits->all.items[i];
    return NULL;
}

struct pam_edit *pam_edit_at(struct pam_edits *edits, const struct pam_step *step)
{
    struct pam_edit *edit = find(edits, step);

    if (edit)
        return edit;
    VECTOR_PUSH(&edits->all, (struct pam_edit){.step = step});
    return &edits->all.items[edits->all.count - 1];
}

void pam_edit_insert(struct pam_edits *edits, const struct pam_step *step, const char *control,
                     const char *module, const char *arguments)
{
    struct pam_edit *edit = pam_edit_at(edits, step);

    VECTOR_PUSH(&edit->before, (struct pam_new_line){xstrdup(control), xstrdup(arguments), module});
}

void pam_edits_free(struct pam_edits *edits)
{
    for (size_t i = 0; i < edits->all.count; i++) {
        struct pam_edit *edit = &edits->all.items[i];

        for (size_t j = 0; j < edit->before.count; j++) {
            free(edit->before.items[j].control);
            free(edit->before.items[j].arguments);
        }
        free(edit->before.items);
        free(edit->control);
    }
    free(edits->all.items);
    *edits = (struct pam_edits){0};
}

int pam_edits_jump(const struct pam_edits *edits, const struct pam_stack *stack,
                   const struct pam_step *step, int count)
{
    size_t index = (size_t)(step - stack->steps.items), end = pam_skip(stack, index, count);
    const struct pam_edit *edit = find(edits, step);

    count += edit && edit->permit_after;
    while (++index < end)
        if (stack->steps.items[index].depth == step->depth &&
            (edit = find(edits, &stack->steps.items[index])))
            count += (int)edit->before.count + edit->permit_after - edit->removed;
    return count;
}

/* NULL if every jump stays as it is. */
static char *recount(const struct pam_edits *edits, const struct pam_stack *stack,
                     const struct pam_step *step)
{
    CLEANUP(buffer_free) struct buffer control = {0};
    bool changed = false;

    for (const char *next = step->control; *next;) {
        char *end;
        long old = *next >= '1' && *next <= '9' ? strtol(next, &end, 10) : 0;

        if (old <= 0 || old > PAM_MAX_STEPS) {
            buffer_append(&control, next++, 1);
            continue;
        }
        int count = pam_edits_jump(edits, stack, step, (int)old);
        if (count > 0)
            buffer_printf(&control, "%d", count);
        else
            buffer_printf(&control, "ignore");
        changed |= count != old;
        next = end;
    }
    return changed ? buffer_take(&control) : NULL;
}

void pam_edits_keep_jumps(struct pam_edits *edits, const struct pam_stack *stack)
{
    PAM_STEP_EACH (step, stack) {
        const struct pam_edit *edit = find(edits, step);
        char *control =
            edit && (edit->control || edit->removed) ? NULL : recount(edits, stack, step);

        if (control)
            pam_edit_at(edits, step)->control = control;
    }
}

static void add_step(struct pam_stack *stack, struct pam_step beside, const char *control,
                     const char *module, const char *arguments)
{
    beside.control = control;
    beside.path = beside.module = module;
    beside.arguments = arguments;
    beside.usual = NULL;
    beside.id = 0;
    VECTOR_PUSH(&stack->steps, beside);
}

bool pam_edits_apply(const struct pam_edits *edits, const struct pam_stack *stack,
                     struct pam_stack *ret)
{
    bool touched = false;

    *ret = (struct pam_stack){.service = stack->service, .type = stack->type};
    PAM_STEP_EACH (step, stack) {
        const struct pam_edit *edit = find(edits, step);
        struct pam_step kept = *step;

        if (!edit) {
            VECTOR_PUSH(&ret->steps, kept);
            continue;
        }
        touched = true;
        for (size_t i = 0; i < edit->before.count; i++)
            add_step(ret, kept, edit->before.items[i].control, edit->before.items[i].module,
                     edit->before.items[i].arguments);
        kept.control = edit->control ?: kept.control;
        if (!edit->removed)
            VECTOR_PUSH(&ret->steps, kept);
        if (edit->permit_after)
            add_step(ret, kept, "required", "pam_permit.so", "");
    }
    return touched;
}
