#include "cli/read/places.h"

#include <string.h>

static enum mx_rec_ending known_ending(uint32_t recorded) {
    return recorded <= MX_REC_END_LOST ? recorded : MX_REC_END_UNKNOWN;
}

bool places_of_stack(const struct image *image, uint32_t index, struct places *places) {
    places->count = 0;
    for (const struct mx_rec_stack *record; (record = stacks_at(image, index)) && record->depth;) {
        uint32_t depth = MIN(record->depth, MX_REC_FRAMES);
        uint32_t taken = MIN(depth, MOST_PLACES - places->count);
        memcpy(places->list + places->count, record->frames, taken * sizeof *record->frames);
        places->count += taken;
        /* A record that leads to none may have been read before the next one was written. */
        places->ending =
            record->outer || taken < depth ? MX_REC_END_LIMIT : known_ending(record->ending);
        index = taken == MX_REC_FRAMES ? record->outer : 0;
    }
    return places->count > 0;
}

bool places_of_watch(const struct image *image, const struct mx_rec_watch *watch,
                     struct places *places) {
    if (!watch->frames[0]) return places_of_stack(image, watch->stack, places);
    places->ending = known_ending(watch->ending);
    for (places->count = 0; places->count < MX_REC_WATCH_FRAMES && watch->frames[places->count];
         places->count++)
        places->list[places->count] = watch->frames[places->count];
    return true;
}
