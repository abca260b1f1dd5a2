// The table of mutexes, and the tables about the chosen one.
'use strict';

const HELP = {
    turns: 'How often the lock was taken',
    passes: 'The most times that others took the lock during one wait',
    jain: 'Jain’s index of the threads’ turns: 1 if all had as many',
    held: 'Its estimated share of the time that the lock was held while another thread waited',
    p99: '99 of 100 turns took no longer than this to get',
    blamed: 'For each wait, the part covered by its longest hold, if that hold was taken here',
};

/** @param {Mutex[]} mutexes @param {Names} names @param {(mutex: Mutex) => void} choose */
function showMutexTable(mutexes, names, choose) {
    const severity = Object.keys(names.report.verdicts).reverse();
    /** @type {Column<Mutex>[]} */
    const columns = [
        {
            title: 'Lock',
            style: 'name',
            key: mutex => mutex.name,
            cell: mutex => withDetail(button(mutex.name, () => choose(mutex)),
                                      names.identity(mutex).join(' · ')),
        },
        {
            title: 'Verdict',
            style: 'plain',
            key: mutex => severity.indexOf(mutex.verdict),
            cell: mutex => verdictBadge(names.verdict(mutex)),
        },
        withBars(figureColumn('Longest wait', mutex => mutex.max_wait_ns, formatDuration),
                 largest(mutexes, mutex => mutex.max_wait_ns), 'wait'),
        figureColumn('Most passes', mutex => mutex.max_passed, formatCount, HELP.passes),
        figureColumn('Total wait', mutex => mutex.total_wait_ns, formatDuration),
        figureColumn('Turns', mutex => mutex.acquisitions, formatCount, HELP.turns),
        figureColumn('Contended', mutex => mutex.contended, formatCount),
        figureColumn('Threads', mutex => mutex.thread_count, formatCount),
        figureColumn('Jain', mutex => mutex.jain, jain => jain.toFixed(2), HELP.jain),
        {title: 'Algorithm', style: 'plain', key: mutex => mutex.algo},
    ];
    const table = new Table(byId('mutex-table'), columns, mutexes);

    const filter = /** @type {HTMLInputElement} */ (byId('mutex-filter'));
    filter.hidden = mutexes.length <= FIRST_ROWS;
    filter.addEventListener('input', () => {
        const wanted = filter.value.trim().toLowerCase();
        table.setFilter(mutex => [mutex.name, mutex.id, names.verdict(mutex).word].some(
                            text => text.toLowerCase().includes(wanted)));
    });
    byId('mutexes').hidden = false;
    return table;
}

/** @param {Mutex} mutex @param {Usage} usage */
function threadRemarks(mutex, usage) {
    const remarks = [];
    if (usage.mode === 'work') remarks.push('waits for work');
    if (usage.mode === 'read') remarks.push('reader');
    if (usage.mode === 'write') remarks.push('writer');
    if (usage.escapes) remarks.push(counted(usage.escapes, 'escape'));
    if (usage.signals) remarks.push(counted(usage.signals, 'signal'));
    if (usage.broadcasts) remarks.push(counted(usage.broadcasts, 'broadcast'));
    if (usage.woken_in_vain) remarks.push(`${counted(usage.woken_in_vain, 'wake-up')} in vain`);
    if (mutex.holders.some(holder => holder.thread_index === usage.thread_index))
        remarks.push('still holding');
    if (usage.waiting) remarks.push('still waiting');
    if (usage.longest_wait?.unexplained) remarks.push('passes not recorded');
    if (usage.not_in_histogram > 0)
        remarks.push(`${counted(usage.not_in_histogram, 'wait')} not in the distribution`);
    if (usage.timeouts > 0) remarks.push(counted(usage.timeouts, 'timeout'));
    if (usage.failed_trylocks > 0) remarks.push(counted(usage.failed_trylocks, 'failed trylock'));
    return remarks.join(' · ');
}

/** @param {Mutex} mutex @returns {Column<Usage>[]} */
function heldTimeColumns(mutex) {
    if (mutex.threads.every(usage => usage.held_share === null)) return [];
    /** @type {Column<Usage>} */
    const column =
        figureColumn('Held time (est.)', usage => usage.held_share ?? 0, formatPercent, HELP.held);
    return [withBars(column, 1, 'hold')];
}

/** @param {Mutex} mutex @param {Names} names */
function showThreadTable(mutex, names) {
    /** @type {Column<Usage>[]} */
    const columns = [
        {
            title: 'Thread',
            style: 'name',
            key: usage => names.thread(usage),
            cell: usage => withDetail(names.thread(usage), threadRemarks(mutex, usage)),
        },
        figureColumn('Turns', usage => usage.acquisitions, formatCount, HELP.turns),
        withBars(figureColumn('Share of turns', usage => usage.share, formatPercent), 1, 'hold'),
        ...heldTimeColumns(mutex),
        figureColumn('Longest wait', usage => usage.max_wait_ns, formatDuration),
        figureColumn('p99', usage => usage.p99_wait_ns, formatDuration, HELP.p99),
        figureColumn('Most passes', usage => usage.max_passed, formatCount, HELP.passes),
    ];
    if (mutex.max_wait_ns > 0) {
        const axis = new WaitAxis(mutex);
        columns.push({
            title: 'Wait distribution',
            style: 'plain',
            help: 'Both scales are logarithmic',
            legend: axis.legend(),
            key: waitCount,
            cell: usage => usage.mode === 'work' ? '' : axis.histogram(usage),
        });
    }
    new Table(byId('thread-table'), columns, mutex.threads);
}

/** @param {Mutex} mutex @param {Names} names */
function showPassTable(mutex, names) {
    const pairs =
        mutex.threads.flatMap(waiter => waiter.passed_by.map(passer => ({waiter, passer})));
    pairs.sort((a, b) => b.passer.passes - a.passer.passes);
    /** @type {Column<{waiter: Usage, passer: Passer}>[]} */
    const columns = [
        {title: 'This thread', style: 'name', key: pair => names.thread(pair.passer)},
        {title: 'Passed', style: 'name', key: pair => names.thread(pair.waiter)},
        withBars(figureColumn('Times', pair => pair.passer.passes, formatCount),
                 largest(pairs, pair => pair.passer.passes), 'hold'),
        {title: 'Locking at', style: 'name', key: pair => pair.passer.site ?? ''},
    ];
    new Table(byId('pass-table'), columns, pairs);
    byId('passes-estimated').hidden = !mutex.threads.some(usage => usage.passed_by_estimated);
    byId('passes').hidden = mutex.max_wait_ns === 0;
}

/** @param {Site[]} sites */
function showSiteTable(sites) {
    const most = largest(sites, site => Math.max(site.wait_ns, site.blamed_ns));
    /** @type {Column<Site>[]} */
    const columns = [
        {title: 'Site', style: 'name', key: site => site.site ?? 'unknown'},
        figureColumn('Waits', site => site.waits, formatCount),
        withBars(figureColumn('Waited here', site => site.wait_ns, formatDuration), most, 'wait'),
        withBars(
            figureColumn('Blamed as holder', site => site.blamed_ns, formatDuration, HELP.blamed),
            most, 'hold'),
    ];
    new Table(byId('site-table'), columns, sites);
    byId('sites').hidden = sites.length === 0;
}

/** @param {Mutex} mutex @param {Names} names */
function showMutex(mutex, names) {
    byId('mutex-title').textContent = `Threads on ${mutex.name}`;
    byId('mutex-facts').textContent = [...names.identity(mutex), mutex.algo].join(' · ');
    // The worst are already explained at the top of the page.
    byId('mutex-verdict').replaceChildren();
    if (names.verdict(mutex).severity !== 'none' &&
        names.report.mutexes.indexOf(mutex) >= FIRST_CARDS)
        fill(byId('mutex-verdict'), {}, explanation(mutex));
    showThreadTable(mutex, names);
    showPassTable(mutex, names);
    showSiteTable(mutex.sites);
    byId('mutex').hidden = false;
}
