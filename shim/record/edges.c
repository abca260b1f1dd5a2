/* Whoever adds an edge also looks at the next few of the others, in a circle, and frees those that
 * are needless. So the work is spread evenly, and no thread depends on another to keep up.
 *
 * Searching for cycles is the command's job. Two cheap tests are enough to rule one out: no edge
 * leads into the held lock or out of the taken one, or even their groups are in no cycle. Both use
 * tables in which keys may collide, and a collision only makes an edge stay. */
#include "shim/record/edges.h"

#include "shim/record/image.h"
#include "shim/record/instances.h"

#include <string.h>

enum {
    SWEEP_FROM = 4096, /* edges; with fewer, even those of locks that are gone are kept */
    SWEEP_STEP = 8,
    /* From here on, edges from busy call sites are given up though their locks live. */
    CROWDED = MX_MAX_EDGES / 4 * 3,
    /* And the rest of the table is for other sites. */
    RESERVED_FROM = MX_MAX_EDGES / 8 * 7,
    BUSY_SITE_EDGES = 256,

    INDEX_SET_BITS = 17,
    INDEX_WAYS = 8,
    SITE_BITS = 14,
    DEGREE_SLOTS = 1 << 19,
    CLASSES = 512,
    CLASS_WORDS = CLASSES / 64,
};

static struct {
    /* An entry is a record's number, and above it some bits of the hash. 0: unused. */
    uint32_t index[1 << INDEX_SET_BITS][INDEX_WAYS];
    struct degree {
        uint32_t in, out;
    } degrees[DEGREE_SLOTS];
    uint32_t edges_by_sites[1 << SITE_BITS];
    /* A class is a group modulo CLASSES. A bit says that some edge has led from one to another. */
    uint64_t followers[CLASSES][CLASS_WORDS];
    uint32_t hand; /* where the sweep goes on */
} * books;

bool mx_edges_start(void) {
    books = mx_fresh_pages(books, sizeof *books);
    return books != NULL;
}

struct position {
    uint32_t *set;
    uint32_t mark; /* an entry without its number */
};

/* By address, so that a lock that replaces another uses the same cache lines. */
static struct position position_of(const struct mx_rec_edge *edge, uint32_t variant) {
    uint64_t hash = mx_mix(mx_mix(mx_mix(0, edge->held.address), edge->taken.address), variant);
    uint64_t mark = mx_mix(mx_mix(hash, edge->held.instance), edge->taken.instance);
    return (struct position){books->index[mx_hash(hash, INDEX_SET_BITS)],
                             (uint32_t)mark / MX_MAX_EDGES * MX_MAX_EDGES};
}

struct mx_rec_edge *mx_edge_find(const struct mx_rec_edge *like, uint32_t variant) {
    struct position position = position_of(like, variant);
    for (unsigned way = 0; way < INDEX_WAYS; way++) {
        uint32_t number = mx_load(&position.set[way], acquire) ^ position.mark;
        struct mx_rec_edge *edge = number < MX_MAX_EDGES ? mx_table_at(MX_REC_EDGES, number) : NULL;
        if (edge && mx_load(&edge->live, acquire) && edge->variant == variant &&
            edge->held.instance == like->held.instance &&
            edge->taken.instance == like->taken.instance)
            return edge;
    }
    return NULL;
}

/* Returns false if the set has no entry `from`. */
static bool replace_entry(uint32_t *set, uint32_t from, uint32_t to) {
    for (unsigned way = 0; way < INDEX_WAYS; way++) {
        uint32_t seen = mx_load(&set[way], relaxed);
        if (seen == from && mx_cas(&set[way], &seen, to, release, relaxed)) return true;
    }
    return false;
}

static struct degree *degree_of(const struct mx_rec_edge_end *end) {
    return &books->degrees[end->instance % DEGREE_SLOTS];
}

static uint32_t *edges_from_sites_of(const struct mx_rec_edge *edge) {
    uint64_t sites = (uint64_t)edge->held.stack << 32 | edge->taken.stack;
    return &books->edges_by_sites[mx_hash(mx_mix(0, sites), SITE_BITS)];
}

static bool is_from_busy_sites(const struct mx_rec_edge *edge) {
    return mx_load(edges_from_sites_of(edge), relaxed) > BUSY_SITE_EDGES;
}

static void count(const struct mx_rec_edge *edge, int change) {
    mx_fetch_add(&degree_of(&edge->held)->out, change, relaxed);
    mx_fetch_add(&degree_of(&edge->taken)->in, change, relaxed);
    mx_fetch_add(edges_from_sites_of(edge), change, relaxed);
}

static uint64_t bit_of(uint32_t class) { return UINT64_C(1) << class % 64; }

static void link_classes(uint32_t from, uint32_t to) {
    uint64_t *word = &books->followers[from][to / 64];
    if (!(mx_load(word, relaxed) & bit_of(to))) mx_fetch_or(word, bit_of(to), relaxed);
}

static bool class_leads_to(uint32_t from, uint32_t to) {
    uint64_t reached[CLASS_WORDS] = {0}, followed[CLASS_WORDS] = {0};
    reached[from / 64] = bit_of(from);
    for (unsigned word = 0; word < CLASS_WORDS && !(reached[to / 64] & bit_of(to));) {
        uint64_t waiting = reached[word] & ~followed[word];
        if (!waiting) {
            word++;
            continue;
        }
        uint32_t class = word * 64 + __builtin_ctzll(waiting);
        followed[word] |= bit_of(class);
        for (unsigned i = 0; i < CLASS_WORDS; i++)
            reached[i] |= mx_load(&books->followers[class][i], relaxed);
        word = 0;
    }
    return reached[to / 64] & bit_of(to);
}

static bool may_be_in_cycle(const struct mx_rec_edge *edge) {
    return mx_load(&degree_of(&edge->held)->in, relaxed) &&
           mx_load(&degree_of(&edge->taken)->out, relaxed) &&
           class_leads_to(edge->taken.group % CLASSES, edge->held.group % CLASSES);
}

static bool is_gone(const struct mx_rec_edge_end *end) {
    return mx_instance_at(end->address) != end->instance;
}

static void free_if_needless(uint32_t number, bool is_crowded) {
    struct mx_rec_edge *record = mx_table_at(MX_REC_EDGES, number);
    uint32_t digest = record ? mx_load(&record->live, acquire) : 0; /* pairs with adding */
    if (!digest) return;
    struct mx_rec_edge edge = *record;
    bool is_obsolete = is_gone(&edge.taken) || is_gone(&edge.held);
    if (!(is_obsolete || (is_crowded && is_from_busy_sites(&edge))) || may_be_in_cycle(&edge))
        return;
    /* If this succeeds, the copy was of one whole record. */
    if (!mx_cas(&record->live, &digest, 0, acq_rel, relaxed)) return;
    struct position position = position_of(&edge, edge.variant);
    replace_entry(position.set, position.mark | number, 0);
    count(&edge, -1);
    mx_table_give_back(MX_REC_EDGES, number);
    if (!is_obsolete) mx_image_drop(MX_REC_DROP_ORDER);
}

static void sweep(bool is_crowded) {
    uint32_t end = mx_table_end(MX_REC_EDGES);
    uint32_t first = mx_fetch_add(&books->hand, SWEEP_STEP, relaxed);
    if (first + SWEEP_STEP >= end) mx_store(&books->hand, 0, relaxed);
    for (uint32_t number = first; number < first + SWEEP_STEP && number < end; number++)
        free_if_needless(number, is_crowded);
}

void mx_edge_add(const struct mx_rec_edge *edge) {
    uint32_t edges = mx_table_taken(MX_REC_EDGES);
    if (edges >= CROWDED || (edges >= SWEEP_FROM && mx_some_instance_has_ended()))
        sweep(edges >= CROWDED);
    bool is_refused = edges >= RESERVED_FROM && is_from_busy_sites(edge);
    uint32_t number = is_refused ? 0 : mx_table_take(MX_REC_EDGES);
    struct mx_rec_edge *record = mx_table_at(MX_REC_EDGES, number);
    if (!record) {
        mx_image_drop(MX_REC_DROP_ORDER);
        return;
    }
    count(edge, 1);
    link_classes(edge->held.group % CLASSES, edge->taken.group % CLASSES);
    memcpy(&record->variant, &edge->variant, sizeof *edge - sizeof edge->live);
    mx_store(&record->live, edge->live, release);
    struct position position = position_of(edge, edge->variant);
    if (!replace_entry(position.set, 0, position.mark | number))
        mx_store(&position.set[number % INDEX_WAYS], position.mark | number, release);
}
