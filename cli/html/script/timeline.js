// The timeline's state: which mutex it is about, what is in view and which slice is marked.
'use strict';

class Timeline {
    /** @param {ReportPage} page @param {Trace} trace @param {Names} names */
    constructor(page, trace, names) {
        this.page = page;
        this.names = names;
        this.gaps = trace.gaps;
        this.slices = unpackSlices(page, trace);
        attachWatches(page, trace, this.slices);
        this.allWaits = this.slices.filter(slice => slice.kind === 'wait' && !slice.forWork)
                            .sort((a, b) => lengthOf(b) - lengthOf(a));
        /**
         * The waits for the chosen mutexes, longest first.
         * @type {Slice[]}
         */
        this.waits = [];
        /** @type {Slice | undefined} */
        this.worst = undefined;
        /** @type {Slice | null} */
        this.marked = null;
        /** @type {Lane[]} */
        this.lanes = [];
        this.scroller = byId('lanes-scroller');
        this.paintRequested = false;
        this.view =
            new View(Math.max(page.report.duration_ns, largest(this.slices, slice => slice.to)));
        this.view.onChange = () => this.requestPaint();

        byId('timeline').hidden = false;
        byId('timeline-causes').hidden = !this.slices.some(slice => slice.watches);
        byId('timeline-dropped').hidden = trace.dropped === 0;
        byId('timeline-dropped').textContent =
            `Dotted stretches are incomplete: the trace kept ${
                counted(this.slices.length, 'event')} ` +
            `and dropped ${formatCount(trace.dropped)}. Verdicts and tables do not depend on it.`;
    }

    /**
     * The wait that a mutex's verdict is about, if the trace kept it.
     * @param {Mutex} mutex
     */
    waitBehindVerdict(mutex) {
        const victim = victimOf(mutex);
        if (!victim) return undefined;
        const thread = this.page.threads[victim.thread_index];
        return this.allWaits.find(wait => wait.mutex === mutex && wait.thread === thread &&
                                          wait.from === victim.longest_wait?.started_at_ns);
    }

    /** The worst mutex, unless the trace has lost its evidence and has a longer wait to show. */
    openingMutex() {
        const [first] = this.page.report.mutexes;
        const hasEvidence = this.names.isGrave(first) && this.waitBehindVerdict(first);
        return hasEvidence ? first : (this.allWaits[0]?.mutex ?? first);
    }

    /** @param {Mutex} mutex */
    choose(mutex) {
        const chosen = this.names.entangled(mutex);
        this.waits = this.allWaits.filter(wait => chosen.has(wait.mutex));
        this.worst = this.waitBehindVerdict(mutex) ?? this.waits[0];
        this.lanes = arrangeLanes(this.slices, chosen, this.worst);

        const subject = [...chosen].map(each => each.name).join(', ');
        const lost = mutex.max_wait_ns > 0 && !this.waitBehindVerdict(mutex);
        byId('timeline-subject').textContent =
            `${subject} · ${counted(this.lanes.length, 'thread')}` +
            (lost ? ' · its worst wait is not in the trace' : '');
        byId('show-worst').toggleAttribute('disabled', !this.worst);
        byId('lanes-extent').style.height = `${this.layout().height}px`;
        this.scroller.scrollTop = 0;
        this.mark(null);
        this.view.showAll();
        this.showWorst();
    }

    layout() {
        return new Layout(this.scroller.clientWidth, this.lanes.length, this.view);
    }

    showWorst() {
        if (this.worst) this.show(this.worst);
    }

    /**
     * Goes to the next shorter (1) or longer (-1) wait.
     * @param {number} step
     */
    stepThroughWaits(step) {
        const wait = this.waits[this.marked ? this.waits.indexOf(this.marked) + step : 0];
        if (wait) this.show(wait);
    }

    /** @param {Slice} slice */
    show(slice) {
        const {laneHeight} = this.layout();
        const top = laneHeight * this.lanes.findIndex(lane => lane.thread === slice.thread);
        const leastScroll = AXIS_HEIGHT + top + laneHeight - this.scroller.clientHeight;
        this.scroller.scrollTop = clamp(this.scroller.scrollTop, leastScroll, top);
        this.view.frame(slice);
        this.mark(slice);
    }

    /** @param {Slice | null} slice */
    mark(slice) {
        if (slice === this.marked) return;
        this.marked = slice;
        const start = slice && formatMoment(slice.from, Math.max(1, lengthOf(slice) / 10));
        byId('timeline-event').textContent =
            slice && `“${slice.thread.label}” ${sliceCaptions(slice)[0]}, starting at ${start}`;
        this.requestPaint();
    }

    /** @param {number} x @param {number} y both from the canvas's corner */
    sliceAt(x, y) {
        const layout = this.layout();
        if (x < layout.left || y < AXIS_HEIGHT) return null;
        const position = (y - AXIS_HEIGHT + this.scroller.scrollTop) / layout.laneHeight;
        const time = this.view.from + layout.fraction(x) * this.view.span;
        const slack = NARROWEST_BAR * this.view.span / layout.plotWidth;
        const lane = this.lanes[Math.floor(position)];
        return lane?.sliceAt(position % 1 < 0.5 ? 'wait' : 'hold', time, slack) ?? null;
    }

    /** However many events arrive, one frame is drawn for them. */
    requestPaint() {
        const {from, to, span} = this.view;
        const range = byId('timeline-range');
        Object.assign(range.dataset, {from, to});
        range.textContent = `${formatMoment(from, span / 100)} to ${formatMoment(to, span / 100)}` +
                            ` (${formatDuration(span)})`;
        if (this.paintRequested) return;
        this.paintRequested = true;
        requestAnimationFrame(() => {
            this.paintRequested = false;
            this.paint();
        });
    }

    paint() {
        const layout = this.layout();
        const surface = new Surface(byId('lanes'), this.scroller.clientHeight);
        const painter = new LanePainter(surface, layout);
        const gaps = this.gaps.filter(gap => gap.to > this.view.from && gap.from < this.view.to);
        const {scrollTop} = this.scroller;
        const {width, height} = surface;
        painter.axis();
        surface.clipped({x: 0, y: AXIS_HEIGHT, width, height}, () => {
            this.lanes.forEach((lane, i) => {
                const top = AXIS_HEIGHT + i * layout.laneHeight - scrollTop;
                if (top + layout.laneHeight < AXIS_HEIGHT || top > height) return;
                const process = this.names.process(lane.thread.process);
                painter.label(lane, top, this.names.severalProcesses ? process : null);
                painter.lane(lane, top, gaps, this.marked);
            });
        });
        paintOverview(layout, this.waits, this.gaps);
    }
}
