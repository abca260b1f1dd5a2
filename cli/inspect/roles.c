/* A stripped libc names only what it exports, and many of those functions end in a jump to a
 * nameless one, which leaves no frame of theirs. So the target of such a jump shares their role. */
#include "cli/inspect/roles.h"

#include <string.h>

enum { JUMPS_FOLLOWED = 2, LONGEST_FUNCTION = 4096 };

static const struct {
    const char *names; /* each between spaces */
    enum role role;
} families[] = {
    {" pthread_mutex_lock pthread_mutex_timedlock pthread_mutex_clocklock ", ROLE_LOCK},
    {" pthread_mutex_unlock pthread_mutex_trylock ", ROLE_UNLOCK},
    {" pthread_rwlock_rdlock pthread_rwlock_timedrdlock pthread_rwlock_clockrdlock ", ROLE_READ},
    {" pthread_rwlock_wrlock pthread_rwlock_timedwrlock pthread_rwlock_clockwrlock ", ROLE_WRITE},
    {" pthread_join pthread_timedjoin_np pthread_clockjoin_np thrd_join ", ROLE_JOIN},
    {" pthread_cond_wait pthread_cond_timedwait pthread_cond_clockwait cnd_wait cnd_timedwait ",
     ROLE_CONDVAR},
    {" sem_wait sem_timedwait sem_clockwait ", ROLE_SEMAPHORE},
    {" pthread_barrier_wait ", ROLE_BARRIER},
    {" pthread_once ", ROLE_ONCE},
    {" pthread_spin_lock ", ROLE_SPINLOCK},
    {" __lll_lock_wait_private ", ROLE_LIBC_LOCK},
};

static enum role role_named(const char *symbol) {
    char word[32];
    int length = (int)strcspn(symbol, "@");
    if (g_snprintf(word, sizeof word, " %.*s ", length, symbol) >= (int)sizeof word)
        return ROLE_NONE;
    for (size_t i = 0; i < G_N_ELEMENTS(families); i++)
        if (strstr(families[i].names, word)) return families[i].role;
    return ROLE_NONE;
}

/* How far from these bytes they would jump, if they began an instruction; or 0. */
static int64_t jump_at(const uint8_t *code, size_t size) {
    int32_t word;
#ifdef __x86_64__
    if (size >= 2 && code[0] == 0xEB) return 2 + (int8_t)code[1];
    size_t opcode = size >= 6 && code[0] == 0x0F && code[1] >> 4 == 8 ? 2 : code[0] == 0xE9;
    if (!opcode || size < opcode + sizeof word) return 0;
    memcpy(&word, code + opcode, sizeof word);
    return (int64_t)(opcode + sizeof word) + word;
#else
    if (size < sizeof word || (uintptr_t)code % sizeof word) return 0;
    memcpy(&word, code, sizeof word);
    return word >> 26 == 5 ? (int32_t)((uint32_t)word << 6) >> 4 : 0;
#endif
}

struct function {
    uint64_t start, end;
    enum role role;
};

struct finder {
    struct binary *binary;
    GHashTable *sizes; /* by the start of each function that has a symbol */
    GArray *found;     /* struct function */
};

static enum role role_at(const GArray *functions, uint64_t address) {
    for (guint i = functions->len; i-- > 0;) {
        const struct function *function = &g_array_index(functions, struct function, i);
        if (function->start <= address && address < function->end) return function->role;
    }
    return ROLE_NONE;
}

/* Returns 0 unless a function starts there. A static program has no index of its unwind tables. */
static uint64_t end_of_function(const struct finder *finder, uint64_t start) {
    uint64_t end,
        size = GPOINTER_TO_SIZE(g_hash_table_lookup(finder->sizes, GSIZE_TO_POINTER(start)));
    if (size) return start + size;
    return binary_function_start(finder->binary, start, &end) == start ? end : 0;
}

/* Bytes inside other instructions also look like jumps, but hardly lead to a function's start. */
static void add_function(struct finder *finder, uint64_t start, enum role role, int jumps) {
    uint64_t end = end_of_function(finder, start);
    /* A function's own name outranks a jump to it. */
    if (end <= start || (jumps < JUMPS_FOLLOWED && role_at(finder->found, start))) return;
    g_array_append_vals(finder->found, &(struct function){start, end, role}, 1);
    size_t size = MIN(end - start, LONGEST_FUNCTION);
    const uint8_t *code = jumps ? binary_bytes(finder->binary, start, size) : NULL;
    for (size_t i = 0; code && i < size; i++) {
        uint64_t target = start + i + jump_at(code + i, size - i);
        if (target < start || target >= end) add_function(finder, target, role, jumps - 1);
    }
}

static GArray *find_functions(struct binary *binary) {
    g_autoptr(GHashTable) sizes = g_hash_table_new(NULL, NULL);
    g_autoptr(GArray) named = g_array_new(FALSE, FALSE, sizeof(struct function));
    int count = binary_open(binary) ? dwfl_module_getsymtab(binary->module) : 0;
    for (int i = 1; i < count; i++) {
        GElf_Sym symbol;
        GElf_Addr start;
        const char *name =
            dwfl_module_getsym_info(binary->module, i, &symbol, &start, NULL, NULL, NULL);
        if (!name || symbol.st_shndx == SHN_UNDEF || GELF_ST_TYPE(symbol.st_info) != STT_FUNC)
            continue;
        g_hash_table_insert(sizes, GSIZE_TO_POINTER(start), GSIZE_TO_POINTER(symbol.st_size));
        struct function function = {start, .role = role_named(name)};
        if (function.role) g_array_append_val(named, function);
    }
    struct finder finder = {binary, sizes, g_array_new(FALSE, FALSE, sizeof(struct function))};
    for (guint i = 0; i < named->len; i++) {
        const struct function *function = &g_array_index(named, struct function, i);
        add_function(&finder, function->start, function->role, JUMPS_FOLLOWED);
    }
    return finder.found;
}

GHashTable *roles_new(void) {
    return g_hash_table_new_full(NULL, NULL, NULL, (GDestroyNotify)g_array_unref);
}

static const GArray *functions_in(GHashTable *roles, struct binary *binary) {
    GArray *functions = g_hash_table_lookup(roles, binary);
    if (!functions) g_hash_table_insert(roles, binary, functions = find_functions(binary));
    return functions;
}

enum role role_of(GHashTable *roles, const struct live_frame *frame) {
    return frame->binary ? role_at(functions_in(roles, frame->binary), frame->pc - 1) : ROLE_NONE;
}

bool has_roles(GHashTable *roles, const struct space *space) {
    for (guint i = space->binaries->len; i-- > 0;)
        if (functions_in(roles, space->binaries->pdata[i])->len) return true;
    return false;
}
