/* A list as JSON: schemas/list.schema.json. */
#ifndef DOCUMENT_H
#define DOCUMENT_H

#include "batch.h"

/* The most bytes that document_write may use for this list. */
size_t document_bound(const mcq_list *);

/* Writes the object up to and with its `coverage`, and returns the end. The caller adds its own fields and the closing
 * brace. Nothing here depends on the locale. */
char *document_write(char *out, const mcq_list *);

/* Writes at most 20 digits. */
char *document_integer(char *out, uint64_t);

#endif
