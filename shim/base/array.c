#include "shim/base/array.h"

#include "shim/base/system.h"

void *mx_array_extend_to(struct mx_array *array, uint32_t index) {
    void *element = mx_array_at(array, index);
    if (element || index >= array->limit) return element;
    unsigned segment = mx_array_segment_of(array, index);
    size_t size = mx_array_segment_size(array, segment);
    char *pages = mx_fresh_pages(NULL, size), *rival = NULL;
    if (pages && !mx_cas(&array->segments[segment], &rival, pages, acq_rel, acquire))
        MX_SYSCALL(SYS_munmap, pages, size);
    return mx_array_at(array, index);
}
