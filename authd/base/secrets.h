/* Making, digesting and comparing secrets. */
#pragma once

#include <stdbool.h>

#include "common/memory.h"

#define SHA256_SIZE 32
#define DIGEST_LENGTH 64 /* SHA-256 in hex */
#define DIGEST_SIZE (DIGEST_LENGTH + 1)

void sha256(struct bytes data, unsigned char ret[static SHA256_SIZE]);
void digest_of(struct bytes data, char ret[static DIGEST_SIZE]);
/* The time taken says nothing about where two texts of one length differ. NULL equals nothing. */
bool secret_equal(const char *a, const char *b);
/* Writes `digits` (even, at most 64) random hex digits and a NUL. */
void random_hex(size_t digits, char *ret);
