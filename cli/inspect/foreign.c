#include "cli/inspect/foreign.h"

#include "cli/libc.h"
#include "cli/live/binary.h"

/* A function of musl's start-up, which every static musl program has. */
#define MUSL_SYMBOL "__init_libc"

static bool has_symbol(struct binary *binary, const char *wanted) {
    int count = binary_open(binary) ? dwfl_module_getsymtab(binary->module) : 0;
    for (int i = 1; i < count; i++) {
        GElf_Sym symbol;
        GElf_Addr address;
        const char *name =
            dwfl_module_getsym_info(binary->module, i, &symbol, &address, NULL, NULL, NULL);
        if (g_strcmp0(name, wanted) == 0) return true;
    }
    return false;
}

static const char *libc_of(struct binary *program) {
    for (guint i = 0; i < program->headers->len; i++) {
        const Elf64_Phdr *header = &g_array_index(program->headers, Elf64_Phdr, i);
        if (header->p_type != PT_INTERP) continue;
        char loader[256] = "";
        space_read(program->space, program->record.bias + header->p_vaddr, loader,
                   MIN(header->p_filesz, sizeof loader - 1));
        return foreign_libc_of(loader);
    }
    return has_symbol(program, MUSL_SYMBOL) ? "musl" : NULL;
}

/* The program lies below its libraries. */
char *describe_foreign_program(struct space *space) {
    const char *libc = space->binaries->len ? libc_of(space->binaries->pdata[0]) : NULL;
    if (!libc) return NULL;
    return g_strdup_printf("a program built for %s, and mxshim can read only glibc's locks", libc);
}
