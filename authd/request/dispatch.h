/* The life of a call, as a transport drives it. */
#pragma once

#include "authd/request/call.h"

/* Gives the call a request ID, which a transport may replace, and nothing else yet. */
void call_begin(struct call *call, struct peer *peer);
/* Takes the current model and finds out who calls. */
int call_identify(struct call *call);
/* The same, and whether they may call the operation. Records a refusal. */
int call_admit(struct call *call);
/* Admits the caller and runs the handler. */
int call_dispatch(struct call *call);
/* Lets go of the model, before a wait for the client. */
void call_suspend(struct call *call);
void call_end(struct call *call);

bool peer_is_bridge(struct peer *peer);
