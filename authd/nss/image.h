/* The bytes of the nss.map that belongs to a model. */
#pragma once

#include "authd/nss/publish.h"
#include "lib/nss_map.h"

struct nss_image {
    uint8_t *data;
    size_t size, capacity;
};

/*
 * Leaves out what the model withholds, so such a user is in no group, and is not ours to PAM.
 * -E2BIG if the format cannot hold the model.
 */
int nss_image_build(const struct model *model, struct nss_image *ret, struct error *error);
void nss_image_free(struct nss_image *image);

/* Whether a map says the same as an image. Names the first difference. */
int nss_image_compare(const struct nss_image *image, const struct nss_map *map,
                      struct error *error);
