// The cards at the top of a report: what is wrong, the evidence and what to try.
'use strict';

const FIRST_CARDS = 2;
const MOST_CARDS = 50;
const MOST_LINKS = 50;
const CHARTED_THREADS = 4;

/** @param {string} cure */
function cureLine(cure) {
    const code = html('code', {}, cure);
    const copy = button('Copy', async () => {
        try {
            await navigator.clipboard.writeText(cure);
            copy.textContent = 'Copied';
        } catch {
            // The browser withholds its clipboard, so leave the last step to the reader.
            getSelection()?.selectAllChildren(code);
        }
    });
    return html('p', {class: 'cure'}, code, copy);
}

/** @param {Mutex} mutex */
function adviceLines(mutex) {
    return [
        mutex.advice ? html('p', {}, html('strong', {}, mutex.advice)) : null,
        mutex.cure ? cureLine(mutex.cure) : null,
    ];
}

/** @param {Mutex} mutex */
function explanation(mutex) {
    return [...mutex.evidence.map(sentence => html('p', {}, sentence)), ...adviceLines(mutex)];
}

/**
 * The victim, the culprit and the longest waiters, on one scale.
 * @param {Mutex} mutex
 * @param {Names} names
 */
function worstWaitsChart(mutex, names) {
    const principals = [victimOf(mutex), culpritOf(mutex)].flatMap(usage => usage ?? []);
    const chosen =
        [...new Set([...principals, ...mutex.threads])].filter(usage => usage.mode !== 'work');
    const charted = chosen.slice(0, CHARTED_THREADS).sort((a, b) => b.max_wait_ns - a.max_wait_ns);
    const rows = charted.flatMap(usage => {
        const label =
            html('div', {class: 'toolbar'}, html('strong', {}, names.thread(usage)),
                 html('span', {class: 'small muted'}, counted(usage.acquisitions, 'turn')),
                 html('strong', {class: 'controls'}, formatDuration(usage.max_wait_ns)));
        return [label, bar(usage.max_wait_ns, mutex.max_wait_ns, 'wait')];
    });
    const some =
        charted.length < mutex.thread_count ? `, ${charted.length} of ${mutex.thread_count}` : '';
    return html('div', {class: 'worst-waits'}, html('h3', {}, `Longest wait by thread${some}`),
                ...rows);
}

/**
 * @param {object} card
 * @param {Verdict} card.verdict
 * @param {string} card.name the verdict's, as a class
 * @param {string} card.subject
 * @param {string} card.headline
 * @param {Content[]} card.body
 * @param {Content} [card.chart]
 */
function verdictCard({verdict, name, subject, headline, body, chart}) {
    const kicker = html('div', {class: 'toolbar small'}, verdictBadge(verdict),
                        html('span', {class: 'muted'}, subject));
    const title = html('div', {class: 'title'}, kicker, html('h2', {class: 'headline'}, headline));
    return html('article', {class: `card verdict ${name} ${verdict.severity}`}, title,
                html('div', {}, ...body), chart ?? null);
}

/** @param {Mutex} mutex @param {Names} names */
function findingCard(mutex, names) {
    // A heap group is named by a whole phrase, which would swamp the headline.
    const group = mutex.origin ? [mutex.name] : [];
    return verdictCard({
        verdict: names.verdict(mutex),
        name: mutex.verdict,
        subject: [...group, ...names.identity(mutex), mutex.algo].join(' · '),
        headline: mutex.headline,
        body: [...explanation(mutex), orderStacks(mutex, names.report)],
        chart: mutex.max_wait_ns > 0 ? worstWaitsChart(mutex, names) : undefined,
    });
}

/** @param {DeadlockLink[]} cycle @param {Names} names */
function deadlockCard(cycle, names) {
    const steps = cycle.slice(0, MOST_LINKS)
                      .map(link => html('li', {}, link.text.replace(/"([^"]*)"/g, '“$1”')));
    if (cycle.length > MOST_LINKS)
        steps.push(html('li', {}, `and ${formatCount(cycle.length - MOST_LINKS)} more`));
    const headline = cycle.length === 1 ? 'A thread is waiting for a lock that it holds itself'
                                        : `${cycle.length} threads are waiting for each other`;
    const mutex =
        cycle.map(link => names.awaitedMutex(link)).find(lock => lock?.verdict === 'deadlock');
    const subject = [...new Set(cycle.map(link => names.process(link.process_index)))].join(', ');
    const body = [html('ul', {}, ...steps), ...(mutex ? adviceLines(mutex) : [])];
    const verdict = names.report.verdicts.deadlock;
    return verdictCard({verdict, name: 'deadlock', subject, headline, body});
}

/**
 * In place of findings. It has the last verdict's look only if that is an all-clear.
 * @param {Report} report
 */
function summaryCard({summary: [lead, ...rest], verdicts, complete, mutexes}) {
    const [[bestName, best]] = Object.entries(verdicts).slice(-1);
    const allClear = complete && mutexes.length > 0;
    return verdictCard({
        verdict: allClear ? best : {sign: '?', word: 'Nothing to show', severity: 'notice'},
        name: allClear ? bestName : 'unknown',
        subject: '',
        headline: lead.replace(/\.$/, ''),
        body: rest.map(sentence => html('p', {}, sentence)),
    });
}

/**
 * What may hide a long wait belongs beside the verdicts, not only in the notes below them.
 * @param {Loss[]} losses
 */
function lossCard(losses) {
    const grave = losses.filter(loss => loss.may_hide_long_waits);
    if (grave.length === 0) return null;
    return html('div', {id: 'unseen', class: 'card'}, html('h2', {}, 'Long waits may be missing'),
                ...grave.map(loss => html('p', {}, loss.text)));
}

/** @param {Report} report @param {Names} names */
function showVerdicts(report, names) {
    const inCycles = new Set(report.deadlocks.flat().map(link => names.awaitedMutex(link)));
    const findings = report.mutexes.filter(mutex => names.verdict(mutex).severity !== 'none' &&
                                                    !inCycles.has(mutex));
    const cards = [
        ...report.deadlocks.slice(0, MOST_CARDS).map(cycle => deadlockCard(cycle, names)),
        ...findings.slice(0, MOST_CARDS).map(mutex => findingCard(mutex, names)),
    ];
    if (cards.length === 0) cards.push(summaryCard(report));

    // A long list would push the timeline out of sight.
    const rest = cards.splice(FIRST_CARDS);
    if (rest.length > 0) {
        const cut = Math.max(report.deadlocks.length, findings.length) > MOST_CARDS;
        const ofAll = cut ? `, of ${formatCount(report.finding_count)} in all` : '';
        const summary = html('summary', {}, counted(rest.length, 'more finding') + ofAll);
        cards.push(fill(html('details', {class: 'card'}, summary), {}, rest));
    }
    fill(byId('verdicts'), {}, [...cards, lossCard(report.losses)]);
}
