#include "shim/record/sharing.h"

#include "shim/base/region.h"
#include "shim/format/measure.h"
#include "shim/identity/catalog.h"
#include "shim/record/threads.h"

enum { SPELL_NS = 1000000 };

static uint32_t latest_mapping; /* a hint */
static uint32_t overwritten_spells;
static uint32_t epoch_when_full;

static bool covers(uint32_t number, uint64_t address) {
    const struct mx_rec_mapping *mapping = mx_table_at(MX_REC_MAPPINGS, number);
    return mapping && mx_load(&mapping->live, acquire) && mapping->start <= address &&
           address < mapping->end;
}

static uint32_t add_mapping(uint64_t address) {
    uint32_t number = mx_table_take(MX_REC_MAPPINGS);
    struct mx_rec_mapping *mapping = mx_table_at(MX_REC_MAPPINGS, number);
    if (!mapping) {
        mx_store(&epoch_when_full, mx_self.epoch, relaxed);
        return 0;
    }
    struct mx_region region = mx_region_at(address);
    *mapping = (struct mx_rec_mapping){
        0, region.is_private, region.start, region.end, region.device, region.inode, region.offset};
    mx_store(&mapping->live, 1, release);
    return number;
}

void mx_note_mapping(uint64_t address) {
    uint32_t end = mx_table_end(MX_REC_MAPPINGS), number = mx_load(&latest_mapping, relaxed);
    if ((number < end && covers(number, address)) ||
        mx_load(&epoch_when_full, relaxed) == mx_self.epoch)
        return;
    for (number = end; number > 0 && !(number < end && covers(number, address));) number--;
    mx_store(&latest_mapping, number ? number : add_mapping(address), relaxed);
}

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

static struct mx_rec_spell *spell_for(const struct mx_rec_hold *hold) {
    uint32_t *own = &mx_me.state->spells[mx_hash(hold->address, MX_OPEN_SPELL_BITS)];
    struct mx_rec_spell *spell =
        *own < mx_table_end(MX_REC_SPELLS) ? mx_table_at(MX_REC_SPELLS, *own) : NULL;
    if (spell && spell->tid == (uint32_t)mx_self.tid && spell->address == hold->address &&
        spell->mode == hold->mode && hold->since_ns - spell->began_ns < SPELL_NS)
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
    struct mx_rec_spell *spell = spell_for(hold);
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
