#include "shim/record/copies.h"

#include "shim/identity/catalog.h"
#include "shim/identity/rules.h"
#include "shim/record/image.h"

#include <string.h>

/* Threads that race to copy an entry write the same bytes. */
static struct {
    bool modules[MX_MAX_MODULES], stacks[MX_MAX_STACKS], groups[MX_MAX_GROUPS];
} * copied;

static uint32_t rule_count;

static void copy_bytes(void *record, const void *entry, size_t from, size_t to) {
    memcpy((char *)record + from, (const char *)entry + from, to - from);
}

static void publish(void *record, bool *is_copied) {
    mx_store((uint32_t *)record, 1, release);
    mx_store(is_copied, true, release); /* pairs with the loads that skip a copy */
}

static void copy_module(uint32_t number) {
    if (!number || mx_load(&copied->modules[number], acquire)) return;
    struct mx_rec_module *record = mx_table_reserve(MX_REC_MODULES, number, 1);
    if (!record) return;
    copy_bytes(record, mx_catalog_module(number), sizeof record->live, sizeof *record);
    publish(record, &copied->modules[number]);
}

static void copy_refusals(enum mx_catalog_table table, enum mx_rec_drop drop) {
    uint64_t refusals = mx_catalog_refusals(table);
    if (refusals) mx_store(&mx_image.header->dropped[drop], refusals, relaxed);
}

/* The outer records go first, so that a reader who finds a stack finds all of it. */
static void copy_frames(uint32_t number) {
    if (!number || mx_load(&copied->stacks[number], acquire)) return;
    const struct mx_rec_stack *stack = mx_catalog_stack(number);
    copy_frames(stack->outer);
    for (uint32_t i = 0; i < stack->depth; i++) copy_module(mx_rec_place_module(stack->frames[i]));
    struct mx_rec_stack *record = mx_table_reserve(MX_REC_STACKS, number, 1);
    if (!record) return;
    copy_bytes(record, stack, sizeof record->live, sizeof *record);
    publish(record, &copied->stacks[number]);
}

void mx_copy_stack(uint32_t number) {
    copy_refusals(MX_STACKS, MX_REC_DROP_STACK);
    copy_refusals(MX_MODULES, MX_REC_DROP_MODULE);
    copy_frames(number);
}

struct mx_rec_group *mx_copy_group(uint32_t number) {
    if (mx_load(&copied->groups[number], acquire)) return mx_table_at(MX_REC_GROUPS, number);
    const struct mx_group *entry = mx_catalog_group(number);
    struct mx_rec_group *record = entry ? mx_table_reserve(MX_REC_GROUPS, number, 1) : NULL;
    if (!record) return NULL;
    const struct mx_rec_group *group = &entry->description;
    copy_module(mx_rec_place_module(group->place));
    mx_copy_stack(group->stack);
    copy_bytes(record, group, sizeof record->live, offsetof(struct mx_rec_group, instances));
    copy_bytes(record, group, offsetof(struct mx_rec_group, algo),
               offsetof(struct mx_rec_group, posts));
    publish(record, &copied->groups[number]);
    return record;
}

static void copy_matches(void) {
    for (uint32_t i = 0; i < rule_count; i++) {
        struct mx_rec_rule *record = mx_table_at(MX_REC_RULES, i + 1);
        if (mx_rule_has_matched(i) && !mx_load(&record->matched, relaxed))
            mx_store(&record->matched, 1, relaxed);
    }
}

void mx_count_instance(uint32_t group) {
    if (!mx_image.is_open) return;
    copy_matches();
    if (mx_catalog_group(group)->description.origin == MX_REC_OVERFLOW)
        mx_image_drop(MX_REC_DROP_GROUP);
    struct mx_rec_group *record = mx_copy_group(group);
    if (record) mx_fetch_add(&record->instances, 1, relaxed);
}

bool mx_copies_start(const struct mx_settings *settings) {
    copied = mx_fresh_pages(copied, sizeof *copied);
    if (!copied) return false;
    for (rule_count = 0; rule_count < settings->rule_count; rule_count++) {
        const struct mx_rule *rule = &settings->rules[rule_count];
        struct mx_rec_rule *record = mx_table_reserve(MX_REC_RULES, rule_count + 1, 1);
        if (!record) break;
        mx_text_copy(record->algo, sizeof record->algo, mx_rule_algo_name(rule));
        memcpy(record->id, rule->id, sizeof record->id);
        record->number = rule->number;
        mx_store(&record->live, 1, release);
    }
    copy_matches();
    copy_module(1); /* the program */
    return true;
}
