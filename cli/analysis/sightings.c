/* Where an inspection found each thread. Its images have that as the stack of a sleep that is not
 * in progress, which nothing else reads as a wait. */
#include "cli/analysis/context.h"

void add_sightings(struct context *context) {
    if (!context->analysis->options.inspected) return;
    for (uint32_t i = 1; i < threads_end(context->image); i++)
        thread_at(context, i)->seen_at =
            stack_at(context, threads_at(context->image, i)->sleep.stack);
}
