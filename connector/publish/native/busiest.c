#include "busiest.h"
#include <string.h>

mcq_status busiest_add(void *context, const mcq_list *list) {
    busiest *found = context;
    busy_source *least = &found->sources[found->least];
    if (list->total <= least->total)
        return MCQ_OK;
    least->total = list->total;
    least->length = list->src.length;
    memcpy(least->id, list->src.bytes, list->src.length);
    for (size_t i = 0; i < BUSIEST_COUNT; i++)
        if (found->sources[i].total < found->sources[found->least].total)
            found->least = i;
    return MCQ_OK;
}
