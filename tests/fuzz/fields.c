/* The mutator of the fuzzers whose input has a fixed layout. */
#include <glib.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

size_t LLVMFuzzerMutate(uint8_t *bytes, size_t size, size_t max_size);

/* Most of libFuzzer's own mutations shift bytes, which the layout check refuses at once. So most of
 * the time this changes fields in place, to small indexes, extremes or each other's values. */
size_t LLVMFuzzerCustomMutator(uint8_t *bytes, size_t size, size_t max_size, unsigned seed) {
    size_t fields = size / sizeof(uint32_t);
    if (fields == 0 || rand_r(&seed) % 4 == 0) return LLVMFuzzerMutate(bytes, size, max_size);
    for (int changes = 1 + rand_r(&seed) % 32; changes > 0; changes--) {
        uint32_t values[] = {0, 0, rand_r(&seed) % 8, UINT32_MAX, rand_r(&seed)};
        memcpy(&values[0], bytes + rand_r(&seed) % fields * sizeof *values, sizeof *values);
        memcpy(bytes + rand_r(&seed) % fields * sizeof *values,
               &values[rand_r(&seed) % G_N_ELEMENTS(values)], sizeof *values);
    }
    return size;
}
