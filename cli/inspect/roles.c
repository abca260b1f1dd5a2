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

/* Bytes inside other instructions also look like jumps, but hardly lead to a function's start. */
static void follow_jumps(GHashTable *by_start, struct binary *binary, uint64_t start,
                         enum role role, int depth) {
    uint64_t end;
    if (!depth || binary_function_start(binary, start, &end) != start) return;
    size_t size = MIN(end - start, LONGEST_FUNCTION);
    const uint8_t *code = binary_bytes(binary, start, size);
    for (size_t i = 0; code && i < size; i++) {
        uint64_t target = start + i + jump_at(code + i, size - i);
        if ((start <= target && target < end) ||
            binary_function_start(binary, target, NULL) != target ||
            g_hash_table_contains(by_start, GSIZE_TO_POINTER(target)))
            continue;
        g_hash_table_insert(by_start, GSIZE_TO_POINTER(target), GINT_TO_POINTER(role));
        follow_jumps(by_start, binary, target, role, depth - 1);
    }
}

static GHashTable *survey(struct binary *binary) {
    GHashTable *by_start = g_hash_table_new(NULL, NULL);
    int count = binary_open(binary) ? dwfl_module_getsymtab(binary->module) : 0;
    for (int i = 1; i < count; i++) {
        GElf_Sym symbol;
        GElf_Addr start;
        const char *name =
            dwfl_module_getsym_info(binary->module, i, &symbol, &start, NULL, NULL, NULL);
        enum role role = name && symbol.st_shndx != SHN_UNDEF ? role_named(name) : ROLE_NONE;
        if (!role) continue;
        g_hash_table_insert(by_start, GSIZE_TO_POINTER(start), GINT_TO_POINTER(role));
        follow_jumps(by_start, binary, start, role, JUMPS_FOLLOWED);
    }
    return by_start;
}

GHashTable *roles_new(void) {
    return g_hash_table_new_full(NULL, NULL, NULL, (GDestroyNotify)g_hash_table_unref);
}

enum role role_of(GHashTable *roles, const struct live_frame *frame) {
    if (!frame->binary) return ROLE_NONE;
    GHashTable *by_start = g_hash_table_lookup(roles, frame->binary);
    if (!by_start) g_hash_table_insert(roles, frame->binary, by_start = survey(frame->binary));
    uint64_t start = binary_function_start(frame->binary, frame->pc - 1, NULL);
    return GPOINTER_TO_INT(g_hash_table_lookup(by_start, GSIZE_TO_POINTER(start)));
}

bool is_shim(const struct binary *binary) {
    const char *slash = binary ? strrchr(binary->record.path, '/') : NULL;
    return slash && g_str_has_prefix(slash + 1, "libmxshim");
}
