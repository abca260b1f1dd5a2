// What a card on lock order has beyond the others: both call stacks of each edge.
'use strict';

const STACK_CUTS = {
    limit: 'outer frames were not kept',
    unwinding: 'outer frames could not be found',
    maybe: 'outer frames may be missing',
};

/** @param {string} deed @param {OrderCall} call */
function orderStack(deed, call) {
    const frames = call.stack.map(frame => {
        const place = frame.file ? `${frame.file}:${frame.line}` : frame.address;
        return html('li', {}, html('code', {}, `${frame.function ?? ''} ${place}`.trim()));
    });
    if (call.stack_cut) frames.push(html('li', {}, `… ${STACK_CUTS[call.stack_cut]}`));
    return html('div', {}, html('p', {}, `${deed} ${call.name}`), html('ul', {}, ...frames));
}

/** @param {Mutex} mutex @param {Report} report */
function orderStacks(mutex, {lock_order}) {
    if (mutex.verdict !== 'lock-order' || !lock_order) return null;
    const stacks = lock_order.cycles
                       .filter(({process_index, id}) =>
                                   process_index === mutex.process_index && id === mutex.id)
                       .flatMap(cycle => cycle.edges)
                       .slice(0, MOST_LINKS)
                       .flatMap(edge => [orderStack(`“${edge.name}” holds`, edge.holds),
                                         orderStack(`“${edge.name}” takes`, edge.takes)]);
    return html('details', {class: 'stacks'}, html('summary', {}, 'Call stacks'), ...stacks);
}
