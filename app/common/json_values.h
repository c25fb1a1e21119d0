// What the service commands print on standard output.
#pragma once

#include <jansson.h>

#include "core/config/station_config.h"
#include "core/interface/supply.h"

// Null for what is not known.
json_t *result_number(double value);
// Null for NULL or empty text. What is not UTF-8 becomes '?'.
json_t *result_text(const char *text);
// The reverse, for an object's member: empty unless it is text.
const char *result_text_at(const json_t *object, const char *key);
// Where a supply is, and what it is.
json_t *result_supply(const struct supply_config *config, const struct supply_identity *identity);

// Prints it, and frees it.
void result_print(json_t *result);
// Whether all that was printed has been written.
bool result_flush(struct problem *problem);
