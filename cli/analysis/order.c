/* One bug can make a million cycles. So arcs are sorted into habits: those that the same two calls
 * make on like locks. A habit needs to be shown in only one cycle. The rarest are searched first,
 * since the wrong order is usually the rare one, and without it the rest of the graph falls apart.
 */
#include "cli/analysis/order.h"

#include "cli/analysis/order_graph.h"

#include <string.h>

/* In arcs looked at, of which a second has room for some fifty million. */
enum { HABIT_BUDGET = 50000000, PROCESS_BUDGET = 200000000, ARC_BUDGET = 5000000 };

/* Pruning costs about as much as looking at each arc this often. */
enum { PRUNING_COST = 4 };

struct habit {
    GPtrArray *arcs;
    bool is_shown;
};

struct hunt {
    struct context *context;
    struct order_graph graph;
    struct order_search *search;
    GHashTable *habits_by_name, *habits_by_record;
    GPtrArray *habits;
    GHashTable *shown_sets; /* see locks_of */
    GHashTable *carriers;   /* the mutexes that have a verdict on a cycle or a hang already */
    GHashTable *deadlocked;
    int64_t budget;
};

static void free_habit(void *habit) {
    g_ptr_array_unref(((struct habit *)habit)->arcs);
    g_free(habit);
}

static struct mutex *mutex_of(struct context *context, const struct mx_rec_edge_end *end) {
    return draft_of(context, end->group)->mutex;
}

/* Without names, a wrapper cannot be told from its caller, so there the whole stack counts. Locks
 * are alike if they are in one array, or made at one place. Who first took one says little. */
static void name_end(struct context *context, const struct mx_rec_edge_end *end, GString *name) {
    const struct stack *stack = stack_at(context, end->stack);
    if (stack && stack->frames[0].function)
        g_string_append_printf(name, "%s\n", stack->site);
    else
        g_string_append_printf(name, "%p\n", (void *)stack);
    if (groups_at(context->image, end->group)->origin == MX_REC_FIRST_LOCK) return;
    const char *lock = mutex_of(context, end)->name;
    g_string_append_printf(name, "%.*s\n", (int)strcspn(lock, "[+"), lock);
}

static struct habit *habit_of(struct hunt *hunt, const struct mx_rec_edge *edge) {
    uint32_t numbers[] = {edge->held.group, edge->held.stack, edge->taken.group, edge->taken.stack};
    g_autoptr(GBytes) key = g_bytes_new(numbers, sizeof numbers);
    struct habit *habit = g_hash_table_lookup(hunt->habits_by_record, key);
    if (habit) return habit;
    g_autoptr(GString) name = g_string_new(NULL);
    name_end(hunt->context, &edge->held, name);
    name_end(hunt->context, &edge->taken, name);
    habit = g_hash_table_lookup(hunt->habits_by_name, name->str);
    if (!habit) {
        habit = g_new(struct habit, 1);
        *habit = (struct habit){.arcs = g_ptr_array_new()};
        g_hash_table_insert(hunt->habits_by_name, g_strdup(name->str), habit);
        g_ptr_array_add(hunt->habits, habit);
    }
    g_hash_table_insert(hunt->habits_by_record, g_steal_pointer(&key), habit);
    return habit;
}

static struct order_call call_of(struct context *context, const struct mx_rec_edge_end *end) {
    const struct mx_rec_stack *record = stacks_at(context->image, end->stack);
    struct order_call call = {.mutex = mutex_of(context, end),
                              .instance = end->instance,
                              .shared = end->mode == MX_REC_SHARED,
                              .stack = stack_at(context, end->stack),
                              .return_count = record ? MIN(record->depth, MX_REC_FRAMES) : 0};
    call.returns = ARENA_NEW(context->arena, struct code_address, call.return_count);
    for (size_t i = 0; record && i < call.return_count; i++) {
        const struct mx_rec_module *module =
            modules_at(context->image, mx_rec_place_module(record->frames[i]));
        const char *path = module ? KEEP_TEXT(context, module->path) : NULL;
        const char *slash = path ? strrchr(path, '/') : NULL;
        call.returns[i] = (struct code_address){slash ? slash + 1 : path,
                                                mx_rec_place_address(record->frames[i])};
    }
    return call;
}

/* A mutex has one verdict, so each cycle goes to a lock of its own if there is one. */
static int fitness(const struct hunt *hunt, const struct order_step *step) {
    const struct mutex *mutex = mutex_of(hunt->context, &step->edge->held);
    return mutex->ignored ? 0 : g_hash_table_contains(hunt->carriers, mutex) ? 1 : 2;
}

static void add_cycle(struct hunt *hunt, const struct order_step *steps, size_t count) {
    struct context *context = hunt->context;
    size_t first = 0;
    for (size_t i = 1; i < count; i++)
        if (fitness(hunt, &steps[i]) > fitness(hunt, &steps[first])) first = i;
    struct order_cycle cycle = {ARENA_NEW(context->arena, struct order_edge, count), count,
                                mutex_of(context, &steps[first].edge->held)};
    for (size_t i = 0; i < count; i++) {
        const struct order_step *step = &steps[(first + i) % count];
        const struct order_step *next = &steps[(first + i + 1) % count];
        struct order_edge *edge = &cycle.edges[i];
        *edge = (struct order_edge){.thread = thread_with_tid(context, step->tid),
                                    .tid = (int)step->tid,
                                    .held = call_of(context, &step->edge->held),
                                    .taken = call_of(context, &step->edge->taken)};
        mutex_of(context, &step->edge->held)->in_order_cycle = true;
        edge->behind_writer = edge->taken.shared && next->edge->held.mode == MX_REC_SHARED;
        edge->text = edge_in_words(context->arena, edge);
    }
    g_hash_table_add(hunt->carriers, (void *)cycle.mutex);
    g_array_append_val(context->analysis->order_cycles, cycle);
}

/* A digest of which locks a cycle has, in any order. */
static void *locks_of(const struct order_step *steps, size_t count) {
    uint64_t sum = 0;
    for (size_t i = 0; i < count; i++) sum += mx_mix(mx_mix(0, steps[i].edge->held.instance), 1);
    return GSIZE_TO_POINTER(sum);
}

static void show(struct hunt *hunt, const GArray *cycle) {
    const struct order_step *steps = (const struct order_step *)cycle->data;
    bool has_happened = true;
    for (guint i = 0; i < cycle->len; i++) {
        habit_of(hunt, steps[i].edge)->is_shown = true;
        has_happened &=
            g_hash_table_contains(hunt->deadlocked, mutex_of(hunt->context, &steps[i].edge->held));
    }
    if (g_hash_table_add(hunt->shown_sets, locks_of(steps, cycle->len)) && !has_happened)
        add_cycle(hunt, steps, cycle->len);
}

static void search_habit(struct hunt *hunt, struct habit *habit, int64_t *since_pruning) {
    g_autoptr(GArray) cycle = g_array_new(FALSE, FALSE, sizeof(struct order_step));
    int64_t floor = MAX(hunt->budget - HABIT_BUDGET, 0);
    uint64_t undecided = 0;
    for (guint i = 0; i < habit->arcs->len && !habit->is_shown; i++) {
        struct arc *arc = habit->arcs->pdata[i];
        if (*since_pruning > (int64_t)hunt->graph.arc_count * PRUNING_COST) {
            order_graph_prune(&hunt->graph);
            *since_pruning = 0;
        }
        if (arc->is_out) continue;
        int64_t allowed = MIN(hunt->budget - floor, ARC_BUDGET + (int64_t)hunt->graph.arc_count);
        int64_t left = allowed;
        enum order_outcome outcome =
            allowed > 0 ? order_search_from(hunt->search, arc, &left, cycle) : ORDER_UNDECIDED;
        hunt->budget -= allowed - left;
        *since_pruning += allowed - left;
        if (outcome == ORDER_CYCLE) show(hunt, cycle);
        arc->is_out = outcome == ORDER_NO_CYCLE;
        undecided += outcome == ORDER_UNDECIDED;
    }
    if (!habit->is_shown) hunt->context->analysis->undecided_edges += undecided;
}

static int by_rarest(const void *left, const void *right) {
    const struct habit *a = *(struct habit *const *)left, *b = *(struct habit *const *)right;
    return COMPARE(a->arcs->len, b->arcs->len);
}

static void note_hangs(struct hunt *hunt) {
    for (uint32_t i = 1; i < threads_end(hunt->context->image); i++) {
        const struct open_wait *open = &hunt->context->open_waits[i];
        if (!open->draft) continue;
        if (open->in_cycle) g_hash_table_add(hunt->deadlocked, open->draft->mutex);
        if (open->in_cycle || is_abandoned(open))
            g_hash_table_add(hunt->carriers, open->draft->mutex);
    }
}

static void search_graph(struct hunt *hunt) {
    order_graph_prune(&hunt->graph);
    for (uint32_t i = 0; i < hunt->graph.arc_count; i++) {
        struct arc *arc = &hunt->graph.arcs[i];
        if (!arc->is_out) g_ptr_array_add(habit_of(hunt, arc->edge)->arcs, arc);
    }
    g_ptr_array_sort(hunt->habits, by_rarest);
    note_hangs(hunt);
    int64_t since_pruning = 0;
    for (guint i = 0; i < hunt->habits->len; i++)
        search_habit(hunt, hunt->habits->pdata[i], &since_pruning);
}

void add_order_cycles(struct context *context) {
    if (!(context->image->header.flags & MX_REC_ORDERED)) return;
    g_autoptr(GHashTable) by_name = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, NULL);
    g_autoptr(GHashTable) by_record =
        g_hash_table_new_full(g_bytes_hash, g_bytes_equal, (GDestroyNotify)g_bytes_unref, NULL);
    g_autoptr(GPtrArray) habits = g_ptr_array_new_with_free_func(free_habit);
    g_autoptr(GHashTable) shown_sets = g_hash_table_new(NULL, NULL);
    g_autoptr(GHashTable) carriers = g_hash_table_new(NULL, NULL);
    g_autoptr(GHashTable) deadlocked = g_hash_table_new(NULL, NULL);
    struct hunt hunt = {.context = context,
                        .habits_by_name = by_name,
                        .habits_by_record = by_record,
                        .habits = habits,
                        .shown_sets = shown_sets,
                        .carriers = carriers,
                        .deadlocked = deadlocked,
                        .budget = PROCESS_BUDGET};
    order_graph_build(&hunt.graph, context->image);
    hunt.search = order_search_new(&hunt.graph);
    search_graph(&hunt);
    context->analysis->ordered_processes++;
    context->analysis->order_edges += hunt.graph.edge_count;
    order_search_free(hunt.search);
    order_graph_free(&hunt.graph);
}
