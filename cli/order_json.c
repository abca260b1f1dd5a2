/* The `lock_order` of a JSON report. docs/lock-order.md lists the keys. */
#include "cli/json.h"

static json_t *call_to_json(const struct order_call *call) {
    const struct mutex *mutex = call->mutex;
    json_t *object =
        json_pack("{s:s, s:s, s:s, s:o, s:s}", "kind", kind_name(mutex->kind), "id", mutex->id,
                  "name", mutex->name, "instance", count_to_json(call->instance), "mode",
                  mode_name(mutex->kind, call->shared ? MODE_SHARED : MODE_EXCLUSIVE));
    set_stack(object, call->stack);
    return object;
}

static json_t *cycle_to_json(const struct order_cycle *cycle) {
    json_t *edges = json_array();
    for (size_t i = 0; i < cycle->edge_count; i++) {
        const struct order_edge *edge = &cycle->edges[i];
        json_array_append_new(edges,
                              json_pack("{s:i, s:s, s:o, s:o, s:s}", "tid", edge->tid, "name",
                                        edge->thread->name, "holds", call_to_json(&edge->held),
                                        "takes", call_to_json(&edge->taken), "text", edge->text));
    }
    return json_pack("{s:i, s:o, s:s, s:o}", "pid", cycle->mutex->process->pid, "process_index",
                     count_to_json(cycle->mutex->process->index), "id", cycle->mutex->id, "edges",
                     edges);
}

json_t *lock_order_to_json(const struct lock_order *order) {
    if (!order->checked) return json_null();
    json_t *cycles = json_array();
    for (size_t i = 0; i < order->cycle_count; i++)
        json_array_append_new(cycles, cycle_to_json(&order->cycles[i]));
    return json_pack("{s:b, s:s, s:o, s:o}", "complete", order->complete, "text", order->sentence,
                     "edge_count", count_to_json(order->edge_count), "cycles", cycles);
}
