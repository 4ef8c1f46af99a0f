/* Writes the longest documents into buffers of exactly the promised size, for AddressSanitizer to watch. */
#include "document.h"
#include "lists.h"
#include <assert.h>
#include <stdlib.h>
#include <string.h>

int main(void) {
    static char controls[MCQ_MAX_ID];
    const uint64_t counts[] = {1, 7, 1234567, UINT64_MAX / 7, UINT64_MAX - 1};
    const size_t id_lengths[] = {1, 8, MCQ_MAX_ID};
    lists batch = {.prefix = {"prefix", 6}, .ending = {"}", 1}};
    for (size_t c = 0; c < sizeof counts / sizeof *counts; c++)
        for (size_t n = 0; n < 3; n++)
            for (size_t length = 0; length <= 3; length++) {
                mcq_item item = {{controls, id_lengths[n]}, counts[c]}, items[] = {item, item, item};
                mcq_list list = {item.id, UINT64_MAX, items, length, false, 0.999999};
                char *out = malloc(document_bound(&list));
                document_write(out, &list);
                free(out);
                assert(lists_add(&batch, &list) == MCQ_OK && lists_add_key(&batch, &list) == MCQ_OK);
            }
    for (lists_part part = LISTS_PAIRS; part <= LISTS_GONE; part++) {
        size_t size = lists_pack(&batch, part, NULL);
        char *out = malloc(size);
        assert(size > 0 && lists_pack(&batch, part, out) == size);
        free(out);
    }
    lists_free(&batch);
    return 0;
}
