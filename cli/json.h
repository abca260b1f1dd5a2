/* The JSON form of a report. docs/debugging.md lists the keys. */
#ifndef MX_CLI_JSON_H
#define MX_CLI_JSON_H

#include "cli/model.h"

#include <jansson.h>
#include <stdio.h>

/* Everything but the events of a trace. */
void print_report_json(FILE *out, const struct report *report);

/* Its parts. The overview is every key but `findings` and `mutexes`. A mutex's lists stop after so
 * many `rows`, except for its victim and its culprit. */
void set_report_overview(json_t *object, const struct report *report);
json_t *mutex_to_json(const struct mutex *mutex, size_t rows);
json_t *finding_to_json(const struct mutex *mutex);
json_t *party_to_json(const struct thread *thread); /* null for NULL */
void set_stack(json_t *object, const struct stack *stack);

json_t *lock_order_to_json(const struct lock_order *order); /* null unless it was checked */
json_t *activity_to_json(const struct activity *activity);  /* null if that is NULL */
void set_stack(json_t *object, const struct stack *stack);

/* Jansson's integers are signed, so a count beyond their range becomes the largest. */
json_t *count_to_json(uint64_t count);

#endif
