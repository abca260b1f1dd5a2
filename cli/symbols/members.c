#include "cli/symbols/members.h"

#include "cli/symbols/types.h"

#include <dwarf.h>
#include <inttypes.h>
#include <pthread.h>
#include <string.h>

struct walk {
    struct arena *arena;
    struct members found;
    GString *path;
    size_t most;
    int depth;
    bool is_beyond; /* the path has ended, and this is a member of what it names */
};

/* The C++ library's and others' locks have one of these inside. */
static const struct {
    const char *name;
    enum lock_kind kind;
} lock_types[] = {
    {"pthread_mutex_t", KIND_MUTEX},   {"mtx_t", KIND_MUTEX},
    {"pthread_rwlock_t", KIND_RWLOCK}, {"pthread_spinlock_t", KIND_SPINLOCK},
    {"sem_t", KIND_SEMAPHORE},         {"pthread_cond_t", KIND_CONDVAR},
    {"cnd_t", KIND_CONDVAR},
};

static bool is_of_lock_type(Dwarf_Die die, enum lock_kind *kind) {
    Dwarf_Attribute attribute;
    for (int depth = 0; depth < MAX_DIE_DEPTH; depth++) {
        if (!dwarf_formref_die(dwarf_attr_integrate(&die, DW_AT_type, &attribute), &die)) break;
        int tag = dwarf_tag(&die);
        if (tag != DW_TAG_typedef && tag != DW_TAG_const_type && tag != DW_TAG_volatile_type) break;
        for (size_t i = 0; i < G_N_ELEMENTS(lock_types); i++) {
            *kind = lock_types[i].kind;
            if (g_strcmp0(dwarf_diename(&die), lock_types[i].name) == 0) return true;
        }
    }
    return false;
}

static void visit(struct walk *walk, Dwarf_Die *object, uint64_t offset, const char *rest);

/* `size` is that of the part of the array which `dimension` and those after it span. */
static void visit_elements(struct walk *walk, Dwarf_Die *array, Dwarf_Die *dimension, uint64_t size,
                           uint64_t offset, const char *rest) {
    uint64_t length = dimension_length(dimension), first = 0, end = length;
    if (length == 0 || walk->depth >= MAX_DIE_DEPTH) return;
    size_t path_length = walk->path->len;
    if (*rest == '[' && g_ascii_isdigit(rest[1])) {
        char *after;
        first = g_ascii_strtoull(rest + 1, &after, g_str_has_prefix(rest, "[0x") ? 16 : 10);
        if (*after != ']' || first >= length) return;
        end = first + 1;
        rest = after + 1;
        g_string_append_printf(walk->path, "[%" PRIu64 "]", first);
    } else {
        rest += g_str_has_prefix(rest, "[]") ? 2 : g_str_has_prefix(rest, "[*]") ? 3 : 0;
        g_string_append(walk->path, "[*]");
    }
    Dwarf_Die next;
    bool is_last = dwarf_siblingof(dimension, &next) != 0;
    uint64_t stride = size / length;
    if (stride == 1 && size >= sizeof(pthread_mutex_t)) walk->found.is_opaque = true;
    walk->depth++;
    for (uint64_t i = first, before = walk->found.locks->len; i < end; i++) {
        if (is_last)
            visit(walk, array, offset + i * stride, rest);
        else
            visit_elements(walk, array, &next, stride, offset + i * stride, rest);
        if (walk->found.locks->len == before || walk->found.locks->len > walk->most) break;
    }
    walk->depth--;
    g_string_truncate(walk->path, path_length);
}

static void visit_members(struct walk *walk, Dwarf_Die *type, uint64_t offset, const char *rest) {
    Dwarf_Die member;
    if (dwarf_child(type, &member) != 0) return;
    size_t path_length = walk->path->len, typed_length = *rest == '.' ? strcspn(rest + 1, ".[") : 0;
    bool was_beyond = walk->is_beyond;
    walk->is_beyond = !*rest;
    do {
        uint64_t start;
        if (!member_start(type, &member, &start)) continue;
        const char *field = dwarf_diename(&member);
        bool is_typed =
            field && strlen(field) == typed_length && strncmp(field, rest + 1, typed_length) == 0;
        if (is_written_field(field)) g_string_append_printf(walk->path, ".%s", field);
        if (is_typed || !*rest || !is_written_field(field))
            visit(walk, &member, offset + start, is_typed ? rest + 1 + typed_length : rest);
        g_string_truncate(walk->path, path_length);
    } while (dwarf_siblingof(&member, &member) == 0);
    walk->is_beyond = was_beyond;
}

/* `object` is a variable, a member, or an array that stands for one of its elements. */
static void visit(struct walk *walk, Dwarf_Die *object, uint64_t offset, const char *rest) {
    if (!*rest) walk->found.is_there = true;
    struct member lock = {.offset = offset};
    if (is_of_lock_type(*object, &lock.kind)) {
        lock.path = arena_printf(walk->arena, "%s", walk->path->str);
        if (!*rest) g_array_append_val(walk->found.locks, lock);
        return;
    }
    Dwarf_Die type, dimension;
    if (walk->depth >= MAX_DIE_DEPTH || !type_of(object, &type)) return;
    walk->depth++;
    int tag = dwarf_tag(&type);
    if (tag == DW_TAG_pointer_type || tag == DW_TAG_reference_type) {
        if (!walk->is_beyond) walk->found.is_pointer = true;
    } else if (dwarf_hasattr(&type, DW_AT_declaration)) {
        walk->found.is_opaque = true;
    } else if (tag != DW_TAG_array_type) {
        visit_members(walk, &type, offset, rest);
    } else if (dwarf_child(&type, &dimension) == 0) {
        visit_elements(walk, &type, &dimension, size_of(&type), offset, rest);
    }
    walk->depth--;
}

struct members members_named(struct arena *arena, Dwarf_Die *variable, const char *path,
                             size_t most) {
    g_autoptr(GString) so_far = g_string_new(NULL);
    struct walk walk = {.arena = arena,
                        .found.locks = g_array_new(FALSE, FALSE, sizeof(struct member)),
                        .path = so_far,
                        .most = most};
    visit(&walk, variable, 0, path);
    return walk.found;
}
