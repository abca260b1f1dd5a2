#include "shim/record/sharing.h"

#include "shim/base/region.h"
#include "shim/format/measure.h"
#include "shim/identity/catalog.h"
#include "shim/record/threads.h"

#include <string.h>

enum { SPELL_NS = 1000000 };

/* Nothing tells the library that memory was unmapped, so it reads /proc again, on a budget: one
 * look in each period, and a few in advance. More may be had in advance where a change is likely.
 */
enum {
    LOOK_PERIOD_NS = 100000000,
    ADVANCE_LOOKS = 16,
    ADVANCE_LOOKS_IF_LIKELY = 64,
    LONG_UNCHECKED_NS = 1000000000,
    MOST_MAPPINGS_TO_CHECK = 2048, /* the rest of the table is for new addresses */
};

static uint64_t looks_paid_until_ns;
static uint64_t checked_ns[MOST_MAPPINGS_TO_CHECK];
static _Thread_local uint64_t latest_renewal;

static uint32_t latest_mapping; /* a hint */
static uint32_t overwritten_spells;
static uint32_t epoch_when_full;

static bool covers(uint32_t number, uint64_t address) {
    const struct mx_rec_mapping *mapping = mx_table_at(MX_REC_MAPPINGS, number);
    return mapping && mx_load(&mapping->live, acquire) && mapping->start <= address &&
           address < mapping->end;
}

static uint32_t add_mapping(struct mx_region region, uint64_t began_ns, uint64_t now_ns) {
    uint32_t number = mx_table_take(MX_REC_MAPPINGS);
    struct mx_rec_mapping *mapping = mx_table_at(MX_REC_MAPPINGS, number);
    if (!mapping) {
        mx_store(&epoch_when_full, mx_self.epoch, relaxed);
        return 0;
    }
    *mapping = (struct mx_rec_mapping){0,
                                       region.is_private,
                                       region.start,
                                       region.end,
                                       region.device,
                                       region.inode,
                                       region.offset,
                                       began_ns};
    if (number < MOST_MAPPINGS_TO_CHECK) mx_store(&checked_ns[number], now_ns, relaxed);
    mx_store(&mapping->live, 1, release);
    return number;
}

static bool can_afford_look(uint32_t number, uint64_t now_ns) {
    bool is_likely = covers(number, latest_renewal) ||
                     mx_load(&checked_ns[number], relaxed) + LONG_UNCHECKED_NS < now_ns;
    uint64_t debt_ns = mx_excess(now_ns, mx_load(&looks_paid_until_ns, relaxed));
    if (debt_ns / LOOK_PERIOD_NS >= (is_likely ? ADVANCE_LOOKS_IF_LIKELY : ADVANCE_LOOKS))
        return false;
    mx_store(&looks_paid_until_ns, now_ns + debt_ns + LOOK_PERIOD_NS, relaxed);
    if (is_likely) latest_renewal = 0;
    return true;
}

static bool is_replaced_by(const struct mx_rec_mapping *old, struct mx_region region) {
    if (!region.inode && !region.is_private) return false; /* /proc could not be read */
    if (region.is_private || old->is_private) return region.is_private != old->is_private;
    return region.device != old->device || region.inode != old->inode ||
           region.offset - region.start != old->offset - old->start;
}

/* Returns the mapping that the address is in now. */
static uint32_t check(uint32_t number, uint64_t address, uint64_t now_ns) {
    const struct mx_rec_mapping *mapping = mx_table_at(MX_REC_MAPPINGS, number);
    if (!mapping->inode && !mapping->is_private) return number;
    if (!can_afford_look(number, now_ns)) return number;
    mx_store(&checked_ns[number], now_ns, relaxed);
    struct mx_region region = mx_region_at(address);
    if (!is_replaced_by(mapping, region)) return number;
    if (mx_is_enrolled()) memset(mx_me.state->spells, 0, sizeof mx_me.state->spells);
    return add_mapping(region, now_ns, now_ns);
}

void mx_note_mapping(uint64_t address, uint64_t now_ns) {
    if (mx_load(&epoch_when_full, relaxed) == mx_self.epoch) return;
    uint32_t end = mx_table_end(MX_REC_MAPPINGS), hint = mx_load(&latest_mapping, relaxed);
    uint32_t number = hint;
    if (number >= end || !covers(number, address))
        for (number = end; number > 0 && !(number < end && covers(number, address));) number--;
    if (!number)
        number = add_mapping(mx_region_at(address), 0, now_ns);
    else if (end < MOST_MAPPINGS_TO_CHECK)
        number = check(number, address, now_ns);
    if (number != hint) mx_store(&latest_mapping, number, relaxed);
}

void mx_note_renewal(uint64_t address) { latest_renewal = address; }

static void note_lost_until(uint64_t ns) {
    mx_raise(&mx_image.header->spells_lost_ns, ns, relaxed);
}

/* Once the table is full, the oldest gives way. */
static uint32_t take_spell(void) {
    uint32_t number = mx_table_take(MX_REC_SPELLS), end = mx_table_end(MX_REC_SPELLS);
    if (number || end < 2) return number;
    number = 1 + mx_fetch_add(&overwritten_spells, 1, relaxed) % (end - 1);
    struct mx_rec_spell *oldest = mx_table_at(MX_REC_SPELLS, number);
    if (!oldest) return 0;
    note_lost_until(oldest->ended_ns);
    mx_store(&oldest->live, 0, relaxed);
    mx_fence(release); /* a reader must not take a mixture for a spell */
    return number;
}

static struct mx_rec_spell *spell_for(const struct mx_rec_hold *hold, uint64_t now_ns) {
    uint32_t *own = &mx_me.state->spells[mx_hash(hold->address, MX_OPEN_SPELL_BITS)];
    struct mx_rec_spell *spell =
        *own < mx_table_end(MX_REC_SPELLS) ? mx_table_at(MX_REC_SPELLS, *own) : NULL;
    if (spell && spell->tid == (uint32_t)mx_self.tid && spell->address == hold->address &&
        spell->mode == hold->mode && now_ns - spell->began_ns < SPELL_NS)
        return spell;
    *own = take_spell();
    spell = mx_table_at(MX_REC_SPELLS, *own);
    if (spell)
        *spell = (struct mx_rec_spell){.tid = mx_self.tid,
                                       .group = hold->group,
                                       .mode = hold->mode,
                                       .address = hold->address,
                                       .began_ns = hold->since_ns};
    return spell;
}

void mx_spell_add(const struct mx_rec_hold *hold) {
    const struct mx_group *group = mx_catalog_group(hold->group);
    if (!group || !(group->description.flags & MX_REC_PSHARED)) return;
    uint64_t now_ns = mx_now_ns(), ns = mx_excess(hold->since_ns, now_ns);
    struct mx_rec_spell *spell = spell_for(hold, now_ns);
    if (!spell) {
        note_lost_until(now_ns);
        return;
    }
    spell->ended_ns = now_ns;
    spell->turns++;
    spell->held_ns += ns;
    if (ns >= spell->longest_ns) {
        spell->longest_ns = ns;
        spell->stack = hold->stack;
    }
    mx_store(&spell->live, 1, release);
}
