/* A batch of Redis keys and their documents, filled by the kernel's visits and packed as the arguments of a command. */
#ifndef LISTS_H
#define LISTS_H

#include "batch.h"

/* Offsets into the batch's text. A source with no edges has an empty document. */
typedef struct {
    size_t key, document, end;
} lists_entry;

/* Starts as zeros, but for the two texts, which the caller keeps alive. */
typedef struct {
    mcq_text prefix; /* of each key, before the source */
    mcq_text ending; /* of each document, after its coverage */
    char *text;
    size_t used, room;
    lists_entry *entries;
    size_t count, capacity, gone;
} lists;

/* Visitors whose context is a `lists`. The second leaves the document empty, whatever the source holds. */
mcq_status lists_add(void *context, const mcq_list *);
mcq_status lists_add_key(void *context, const mcq_list *);

void lists_free(lists *);

typedef enum {
    LISTS_PAIRS,     /* key, document, key, document ... of the sources with edges */
    LISTS_KEYS,      /* only those keys */
    LISTS_DOCUMENTS, /* only those documents */
    LISTS_GONE,      /* the keys of the sources with no edges */
} lists_part;

/* Writes a part as RESP bulk strings, and returns its size. With `out` NULL it only measures. */
size_t lists_pack(const lists *, lists_part, char *out);

#endif
