#include "tools/client/api.h"

#include "common/text.h"
#include "tools/client/identity.h"

static int send_as_admin(const struct api_request *request, json_t **ret, struct error *error)
{
    /* A remembered token may have been revoked since; the second round gets a fresh one. */
    for (bool fresh = false;; fresh = true) {
        CLEANUP(free_secretp) char *token = NULL;

        int r = identity_admin_token(fresh, &token, error);
        if (r < 0)
            return r;
        r = request_send(request, token, ret, error);
        if (r != -ENOKEY || fresh)
            return r;
    }
}

int api_send(const struct api_request *request, json_t **ret, struct error *error)
{
    if (request->token || request->anonymous)
        return request_send(request, request->token, ret, error);

    int r = identity_send(request, ret, error);
    if (r == -EACCES && text_equal(error->reason, "admin_token_required"))
        return send_as_admin(request, ret, error);
    return r;
}

int api_call(const char *method, const char *path, const json_t *fields, json_t **ret,
             struct error *error)
{
    struct api_request request = {.method = method, .path = path};

    if (text_equal(method, "GET") || text_equal(method, "DELETE"))
        request.query = fields;
    else if (fields)
        request.body = fields;
    else
        request.encoded_body = bytes_of_text("{}");
    return api_send(&request, ret, error);
}

int api_each(const char *path, const json_t *query,
             int (*visit)(json_t *item, void *context, struct error *error), void *context,
             struct error *error)
{
    json_auto_t *page_query = query ? json_deep_copy(query) : json_object();

    for (;;) {
        json_auto_t *page = NULL;
        json_t *item;
        size_t i;

        int r = api_call("GET", path, page_query, &page, error);
        if (r < 0)
            return r;
        json_array_foreach (json_object_get(page, "items"), i, item) {
            r = visit(item, context, error);
            if (r < 0)
                return r;
        }

        json_t *next = json_object_get(page, "next");
        if (!next || json_is_null(next))
            return 0;
        json_object_set(page_query, "after", next);
    }
}
