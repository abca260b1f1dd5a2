/* What the holders were seen to do: from the `watches` of every image to the model's activities. */
#ifndef MX_CLI_ANALYSIS_WATCHES_H
#define MX_CLI_ANALYSIS_WATCHES_H

#include "cli/analysis/context.h"

/* Files each watch under its lock. */
void find_watches(struct analysis *analysis);

/* What `wait->holder` did in the hold that the wait blames, as far as that was watched during the
 * wait. NULL if it was not. */
const struct activity *activity_during(struct context *context, const struct mx_rec_wait *record,
                                       const struct wait *wait);

/* Of one stretch alone, for the timeline. */
const struct activity *activity_of_stretch(struct context *context,
                                           const struct mx_rec_watch *record);

/* stacks.c. Where the holder slept; NULL if that is not known. */
const struct stack *stack_of_watch(struct context *context, const struct mx_rec_watch *watch);

#endif
