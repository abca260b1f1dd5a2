/* From an address to the ELF symbol that covers it. libdw's own look-up reads the whole symbol
 * table each time, which takes half a minute for 50,000 mutexes, so this sorts the table once. */
#include "cli/symbols/module.h"

struct symbol {
    uint64_t start, size;
    uint64_t reach; /* the furthest end of this symbol and of all before it */
    const char *name;
    int index, binding_rank;
    bool is_variable;
};

static int rank_of(int binding) {
    return binding == STB_GLOBAL ? 3 : binding == STB_WEAK ? 2 : binding == STB_LOCAL;
}

/* Of those at one address the best comes last: the most public, then the smallest, then the first
 * in the file. */
static int by_start(const void *left, const void *right) {
    const struct symbol *a = left, *b = right;
    if (a->start != b->start) return a->start < b->start ? -1 : 1;
    if (a->binding_rank != b->binding_rank) return a->binding_rank - b->binding_rank;
    if (a->size != b->size) return a->size > b->size ? -1 : 1;
    return b->index - a->index;
}

static GArray *sorted_symbols(Dwfl_Module *elf) {
    GArray *symbols = g_array_new(FALSE, FALSE, sizeof(struct symbol));
    for (int i = 1, count = dwfl_module_getsymtab(elf); i < count; i++) {
        GElf_Sym entry;
        GElf_Addr start;
        const char *name = dwfl_module_getsym_info(elf, i, &entry, &start, NULL, NULL, NULL);
        if (!name || !*name || !entry.st_size || entry.st_shndx == SHN_UNDEF) continue;
        int type = GELF_ST_TYPE(entry.st_info);
        if (type == STT_SECTION || type == STT_FILE || type == STT_TLS) continue;
        struct symbol symbol = {start,
                                entry.st_size,
                                .name = name,
                                .index = i,
                                .is_variable = type == STT_OBJECT,
                                .binding_rank = rank_of(GELF_ST_BIND(entry.st_info))};
        g_array_append_val(symbols, symbol);
    }
    g_array_sort(symbols, by_start);
    uint64_t reach = 0;
    for (guint i = 0; i < symbols->len; i++) {
        struct symbol *symbol = &g_array_index(symbols, struct symbol, i);
        symbol->reach = reach = MAX(reach, symbol->start + symbol->size);
    }
    return symbols;
}

static guint count_up_to(const GArray *symbols, uint64_t address) {
    guint low = 0, high = symbols->len;
    while (low < high) {
        guint middle = low + (high - low) / 2;
        if (g_array_index(symbols, struct symbol, middle).start <= address)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

const char *module_symbol(struct module *module, uint64_t address, uint64_t *offset,
                          uint64_t *size) {
    if (!module->elf) return NULL;
    if (!module->symbols) module->symbols = sorted_symbols(module->elf);
    /* The nearest symbol may be just a neighbour, or lie inside the one that is wanted. */
    for (guint i = count_up_to(module->symbols, address); i-- > 0;) {
        const struct symbol *symbol = &g_array_index(module->symbols, struct symbol, i);
        if (symbol->reach <= address) break;
        if (address - symbol->start >= symbol->size) continue;
        *offset = address - symbol->start;
        *size = symbol->size;
        return symbol->name;
    }
    return NULL;
}

void module_visit_variables(struct module *module,
                            void (*visit)(const char *, uint64_t, uint64_t, void *),
                            void *context) {
    if (!module->elf) return;
    if (!module->symbols) module->symbols = sorted_symbols(module->elf);
    for (guint i = 0; i < module->symbols->len; i++) {
        const struct symbol *symbol = &g_array_index(module->symbols, struct symbol, i);
        if (symbol->is_variable) visit(symbol->name, symbol->start, symbol->size, context);
    }
}

/* The binary's own table of that type, or NULL. */
static Elf_Data *symbol_table(const struct module *module, GElf_Word type) {
    Dwarf_Addr bias;
    Elf *elf = module->elf ? dwfl_module_getelf(module->elf, &bias) : NULL;
    GElf_Shdr header;
    for (Elf_Scn *section = NULL; elf && (section = elf_nextscn(elf, section));)
        if (gelf_getshdr(section, &header) && header.sh_type == type)
            return elf_getdata(section, NULL);
    return NULL;
}

bool module_exports(const struct module *module, uint64_t address) {
    Elf_Data *table = symbol_table(module, SHT_DYNSYM);
    GElf_Sym entry;
    for (int i = 1; table && gelf_getsym(table, i, &entry); i++)
        if (entry.st_value == address && GELF_ST_TYPE(entry.st_info) == STT_OBJECT) return true;
    return false;
}

bool module_is_stripped(const struct module *module) {
    return !module->dwarf && !symbol_table(module, SHT_SYMTAB);
}
