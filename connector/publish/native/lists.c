#include "lists.h"
#include "document.h"
#include <stdlib.h>
#include <string.h>

static bool reserve(lists *batch, size_t bytes) {
    if (batch->count == batch->capacity) {
        size_t capacity = 2 * batch->capacity + 64;
        lists_entry *entries = realloc(batch->entries, capacity * sizeof *entries);
        if (!entries)
            return false;
        batch->entries = entries;
        batch->capacity = capacity;
    }
    if (bytes >= batch->room - batch->used) {
        size_t room = 2 * batch->room + bytes + 4096;
        char *text = realloc(batch->text, room);
        if (!text)
            return false;
        batch->text = text;
        batch->room = room;
    }
    return true;
}

static void append(lists *batch, mcq_text text) {
    if (text.length > 0)
        memcpy(batch->text + batch->used, text.bytes, text.length);
    batch->used += text.length;
}

mcq_status lists_add(void *context, const mcq_list *list) {
    lists *batch = context;
    if (!reserve(batch, batch->prefix.length + list->src.length + document_bound(list) + batch->ending.length))
        return MCQ_NO_MEMORY;
    lists_entry *entry = &batch->entries[batch->count++];
    entry->key = batch->used;
    append(batch, batch->prefix);
    append(batch, list->src);
    entry->document = batch->used;
    /* A source whose first edge is being counted has no list yet. It is marked as changed once it has one. */
    if (list->total > 0 && (list->length > 0 || !list->complete)) {
        batch->used = (size_t)(document_write(batch->text + batch->used, list) - batch->text);
        append(batch, batch->ending);
    } else {
        batch->gone++;
    }
    entry->end = batch->used;
    return MCQ_OK;
}

mcq_status lists_add_key(void *context, const mcq_list *list) {
    return lists_add(context, &(mcq_list){.src = list->src});
}

void lists_free(lists *batch) {
    free(batch->text);
    free(batch->entries);
}

static size_t pack_bulk(char *out, size_t at, const char *bytes, size_t length) {
    char head[sizeof "$18446744073709551615\r\n"] = "$";
    char *end = document_integer(head + 1, length);
    *end++ = '\r';
    *end++ = '\n';
    size_t head_length = (size_t)(end - head);
    if (out) {
        memcpy(out + at, head, head_length);
        memcpy(out + at + head_length, bytes, length);
        memcpy(out + at + head_length + length, "\r\n", 2);
    }
    return at + head_length + length + 2;
}

size_t lists_pack(const lists *batch, lists_part part, char *out) {
    size_t at = 0;
    for (size_t i = 0; i < batch->count; i++) {
        lists_entry entry = batch->entries[i];
        if ((entry.document == entry.end) != (part == LISTS_GONE))
            continue;
        if (part != LISTS_DOCUMENTS)
            at = pack_bulk(out, at, batch->text + entry.key, entry.document - entry.key);
        if (part == LISTS_PAIRS || part == LISTS_DOCUMENTS)
            at = pack_bulk(out, at, batch->text + entry.document, entry.end - entry.document);
    }
    return at;
}
