/*
 * The steps of a sign-in, for PAM and HTTP alike. A front end hands over the answers that it has,
 * and is told which step is due next. It can then prompt for that step, or have it refused.
 *
 * Nothing records a sign-in's place: a step is due or not by the account and by attempt->methods.
 * So a dialogue cannot skip a step that became due while it waited.
 *
 * To add a step, name it in `enum step` and give it a row in steps.c.
 */
#pragma once

#include "authd/sign_in/attempt.h"

/* In the order in which they are taken. */
enum step {
    STEP_DEVICE, /* signing in at the OpenID provider, on another device */
    STEP_PASSWORD,
    STEP_CODE,            /* TOTP or a recovery code */
    STEP_ENROLL,          /* a role requires a second factor, and the user has none */
    STEP_REQUIRED_CODE,   /* a role requires one, and this sign-in did not use it */
    STEP_RESET_PASSWORD,  /* it expired so long ago that only an admin can replace it */
    STEP_CHANGE_PASSWORD, /* it has expired, or an admin wants it changed */
    STEP_DONE,
};

/* Each step is in one stage. PAM asks about the stages in separate calls, and some callers skip
 * one. */
enum stage {
    STAGE_FIRST_FACTOR = 1 << 0,
    STAGE_SECOND_FACTOR = 1 << 1,
    STAGE_ROLES = 1 << 2,
    STAGE_AGEING = 1 << 3,

    STAGES_CREDENTIALS = STAGE_FIRST_FACTOR | STAGE_SECOND_FACTOR,
    STAGES_REQUIREMENTS = STAGE_ROLES | STAGE_AGEING,
    STAGES_ALL = STAGES_CREDENTIALS | STAGES_REQUIREMENTS,
};

/* What the client has sent for each step, or NULL. An answer to a step that is not due is ignored.
 */
struct answers {
    const char *to[STEP_DONE + 1];
};

struct prompt {
    enum {
        PROMPT_PASSWORD, /* in the client's own words */
        PROMPT_HIDDEN,
        PROMPT_VISIBLE,
        PROMPT_WAIT, /* ask nothing, and come back with an empty answer */
    } kind;
    const char *text;
    char message[1024]; /* to be shown first, unless it is empty */
};

/* The first step of these stages that is due. Says nothing about the account's state. */
enum step sign_in_next(const struct attempt *attempt, enum stage stages);
/*
 * Takes each step that is due and has an answer, and stops at the first that has none. Success with
 * STEP_DONE means that the account is usable and these stages are passed.
 */
int sign_in_advance(struct attempt *attempt, enum stage stages, struct answers answers,
                    enum step *ret_next);
/* How to ask for a step that is due. One that no answer can pass is refused, and audited. */
int sign_in_prompt(struct attempt *attempt, enum step step, struct prompt *ret);
/*
 * sign_in_advance() for a client that cannot be prompted: a step that is left is refused. That is
 * audited, unless the client can pass the step by trying again with an answer (`code_required`).
 */
int sign_in_require(struct attempt *attempt, enum stage stages, struct answers answers);
/* Refuses if the account is unusable or a step is due. Takes no step, and audits nothing. */
int sign_in_check(struct attempt *attempt, enum stage stages);

/*
 * STAGE_ROLES for a login whose credential we did not see, as with an ssh key. Where
 * [totp] key_logins lets it in without a required second factor, that is audited and reported.
 */
int sign_in_require_of_key_login(struct attempt *attempt, bool *ret_skipped);
/* When the password expires, if that is soon enough to warn the user; or else 0. */
int64_t sign_in_expiry_warning(const struct attempt *attempt);

/* STAGE_AGEING and STAGE_ROLES for an elevation, which applies them inside its write. */
int elevation_check_ageing(const struct user *user, int64_t now, struct error *error);
int elevation_check_roles(const struct model *model, const struct user *user, int64_t now,
                          struct error *error);
