// Populates the admin page. SQL and names come from the site's data, so they are inserted only as text nodes.
(() => {
    'use strict';

    const {
        apiFetch,
        i18n: { __, _n, sprintf },
    } = window.wp;
    const { createElement, createRingChart, createTimelineChart } = window.shadowmetaCharts;

    const REFRESH_INTERVAL_MS = 5000;
    const SQL_PREVIEW_LENGTH = 120;
    const INITIAL_SLOW_QUERY_COUNT = 5;
    const INITIAL_GROUP_COUNT = 10;
    const [BLUE, LIGHT_BLUE, ORANGE, GREY] = ['#2271b1', '#72aee6', '#c76b00', '#c3c4c7'];

    const getElement = (name) => document.getElementById(`shadowmeta-${name}`);
    const getRoute = (route) => apiFetch({ path: `/shadowmeta/v1/${route}` });
    const postRoute = (route, data) => apiFetch({ path: `/shadowmeta/v1/${route}`, method: 'POST', data });

    const language = document.documentElement.lang || undefined;
    const formatNumber = (value, options) => value.toLocaleString(language, options);
    const formatCount = (value) => formatNumber(value);
    const formatPercentage = (ratio) => formatNumber(ratio, { style: 'percent', maximumFractionDigits: 1 });
    const formatDate = (seconds, options) => new Date(1000 * seconds).toLocaleString(language, options);
    const sumValues = (counts) => Object.values(counts).reduce((total, value) => total + value, 0);

    function formatDuration(seconds) {
        const [value, unit] = seconds >= 1 ? [seconds, 's'] : [1000 * seconds, 'ms'];
        return `${formatNumber(value, { maximumFractionDigits: value < 10 ? 1 : 0 })} ${unit}`;
    }

    function formatBytes(value) {
        const power = Math.min(3, Math.floor(Math.log2(Math.max(value, 1)) / 10));
        return `${formatNumber(value / 1024 ** power, { maximumFractionDigits: 1 })} ${['B', 'KB', 'MB', 'GB'][power]}`;
    }

    const createCell = (...children) => createElement('td', {}, ...children);
    const createRow = (...cells) => createElement('tr', {}, ...cells);
    const createDescription = (text) => createElement('div', { className: 'description' }, text);
    const createActionButton = (label, action, type) =>
        createElement('button', { type: 'button', className: 'button', onclick: () => runAction(action, type) }, label);

    const renderedMarkup = new Map();

    // Replaces the content of the container `name` with `nodes`. Skips unchanged markup, so that a refresh preserves
    // the text selection and open <details> elements.
    function updateContainer(name, nodes) {
        const markup = nodes.map((node) => node.outerHTML).join('');
        if (renderedMarkup.get(name) !== markup) {
            renderedMarkup.set(name, markup);
            getElement(name).replaceChildren(...nodes);
        }
    }

    function updateTable(name, rows, columnCount, emptyText) {
        updateContainer(
            name,
            rows.length > 0 ? rows : [createRow(createElement('td', { colSpan: columnCount }, emptyText))],
        );
    }

    function showNotice(level, text, ...children) {
        const notice = createElement(
            'div',
            { className: `notice inline notice-${level}` },
            createElement('p', {}, text),
            ...children,
        );
        getElement('message').replaceChildren(notice);
        notice.scrollIntoView({ block: 'nearest' });
    }

    function buildRingCharts(host) {
        const createChart = (title, slices, format, footnote) =>
            createRingChart({ title, slices, format, formatRatio: formatPercentage, footnote });
        const reads = createChart(
            __('Reads spared', 'shadowmeta'),
            [
                [__('Spared', 'shadowmeta'), host.spared, BLUE],
                [__('Database', 'shadowmeta'), sumValues(host.statements) - host.spared, GREY],
            ],
            formatCount,
            sprintf(__('Cached results: %s', 'shadowmeta'), formatCount(host.statements.results)),
        );
        return [
            reads,
            createChart(
                __('Hit rate of meta', 'shadowmeta'),
                [
                    [__('Hits', 'shadowmeta'), host.hits, BLUE],
                    [__('Misses', 'shadowmeta'), host.misses, GREY],
                ],
                formatCount,
                sprintf(__('Entries: %s', 'shadowmeta'), formatCount(host.entries)),
            ),
            createChart(
                __('Indexed queries', 'shadowmeta'),
                [
                    [__('From the index', 'shadowmeta'), host.queries.memory, BLUE],
                    [__('Shadow tables', 'shadowmeta'), host.queries.shadow, LIGHT_BLUE],
                    [__('Database', 'shadowmeta'), host.queries.database, GREY],
                ],
                formatCount,
                sprintf(__('Index columns: %s', 'shadowmeta'), formatCount(host.index.columns)),
            ),
            createChart(
                __('Memory', 'shadowmeta'),
                [
                    [__('Used', 'shadowmeta'), host.memory_used, BLUE],
                    [__('Free', 'shadowmeta'), host.memory_size - host.memory_used, GREY],
                ],
                formatBytes,
                sprintf(__('Evictions: %s', 'shadowmeta'), formatCount(host.evictions)),
            ),
        ];
    }

    // Returns the smallest of 2, 4, 6, 8, 10, 20, 40, ... that is at least `value`, so that its half is round too.
    function roundUpScale(value) {
        const step = 2 * 10 ** Math.max(0, Math.ceil(Math.log10(Math.max(value, 1))) - 1);
        return Math.max(1, Math.ceil(value / step)) * step;
    }

    function buildHistoryCharts(history, host) {
        const times = history.map(({ time }) => formatDate(time, { timeStyle: 'short' }));
        const createSeries = (label, colour, getValue) => ({ label, colour, values: history.map(getValue) });
        const getRatio = (part, total) => (total > 0 ? part / total : null);
        const peakMemoryBytes = Math.max(2 ** 20, ...history.map((sample) => sample.memory_used));
        return [
            createTimelineChart({
                title: __('Reads in the last day, per 15 minutes', 'shadowmeta'),
                series: [
                    createSeries(__('From memory', 'shadowmeta'), BLUE, (sample) => sample.spared),
                    createSeries(__('From the database', 'shadowmeta'), GREY, (sample) =>
                        Math.max(0, sample.statements - sample.spared),
                    ),
                ],
                maxValue: roundUpScale(Math.max(...history.map((sample) => sample.statements))),
                format: formatCount,
                isStacked: true,
                times,
            }),
            createTimelineChart({
                title: __('Hit rate in the last day', 'shadowmeta'),
                series: [
                    createSeries(__('Reads', 'shadowmeta'), BLUE, (sample) =>
                        getRatio(sample.spared, sample.statements),
                    ),
                    createSeries(__('Meta', 'shadowmeta'), ORANGE, (sample) =>
                        getRatio(sample.hits, sample.hits + sample.misses),
                    ),
                ],
                maxValue: 1,
                format: formatPercentage,
                times,
            }),
            createTimelineChart({
                title: __('Memory in the last day', 'shadowmeta'),
                series: [createSeries(__('Used', 'shadowmeta'), BLUE, (sample) => sample.memory_used)],
                maxValue: Math.min(host.memory_size, 2 ** Math.ceil(Math.log2(peakMemoryBytes))),
                format: formatBytes,
                times,
            }),
        ];
    }

    function buildStatementElement(sql) {
        const text = sql.replace(/\s+/g, ' ').trim();
        return text.length <= SQL_PREVIEW_LENGTH
            ? createElement('code', {}, text)
            : createElement(
                  'details',
                  {},
                  createElement('summary', {}, createElement('code', {}, `${text.slice(0, SQL_PREVIEW_LENGTH)}…`)),
                  createElement('code', {}, text),
              );
    }

    function buildSlowQueryRow(item) {
        const runs = _n('%1$s run', '%1$s runs, %2$s at most', item.count, 'shadowmeta');
        return createRow(
            createCell(
                createElement('strong', {}, formatDuration(item.total_seconds)),
                createDescription(sprintf(runs, formatCount(item.count), formatDuration(item.seconds))),
            ),
            createCell(item.why, item.reason !== 'unproven' && createDescription(item.detail)),
            createCell(item.path, createDescription(item.caller)),
            createCell(buildStatementElement(item.sql)),
        );
    }

    const expandedTables = new Set();

    // Shows the first `limit` of `rows` in the table `name`, with a button that shows the rest.
    function updateExpandableTable(name, rows, limit, columnCount, emptyText) {
        const visibleRows = expandedTables.has(name) ? rows : rows.slice(0, limit);
        const onclick = () => {
            expandedTables.add(name);
            showStatus().catch(showError);
        };
        if (visibleRows.length < rows.length) {
            const label = sprintf(__('Show all %s', 'shadowmeta'), formatCount(rows.length));
            visibleRows.push(
                createRow(
                    createElement(
                        'td',
                        { colSpan: columnCount },
                        createElement('button', { type: 'button', className: 'button-link', onclick }, label),
                    ),
                ),
            );
        }
        updateTable(name, visibleRows, columnCount, emptyText);
    }

    function showSlowQueries(slowQueries) {
        const emptyText = __('None in the last day.', 'shadowmeta');
        updateExpandableTable('slow', slowQueries.map(buildSlowQueryRow), INITIAL_SLOW_QUERY_COUNT, 4, emptyText);
    }

    const formatHitRate = ({ hits, misses }) => (hits + misses > 0 ? formatPercentage(hits / (hits + misses)) : '–');

    function buildGroupRow(group) {
        return createRow(
            createCell(createElement('code', {}, group.group)),
            createCell(formatCount(group.hits)),
            createCell(formatCount(group.misses)),
            createCell(formatHitRate(group)),
            createCell(formatCount(group.entries)),
            createCell(formatBytes(group.memory)),
        );
    }

    function describeObjectCacheUsage(cache) {
        return sprintf(
            __('Hit rate: %1$s. Entries: %2$s, in %3$s of %4$s. Evictions: %5$s. Too large: %6$s.', 'shadowmeta'),
            formatHitRate(cache),
            formatCount(cache.entries),
            formatBytes(cache.memory),
            formatBytes(cache.memory_limit),
            formatCount(cache.evictions),
            formatCount(cache.oversized),
        );
    }

    function buildDropInButtons({ state }) {
        const createDisableButton = () => createActionButton(__('Disable', 'shadowmeta'), disableObjectCache);
        return {
            absent: [createActionButton(__('Enable', 'shadowmeta'), enableObjectCache)],
            current: [createDisableButton()],
            outdated: [createActionButton(__('Update', 'shadowmeta'), enableObjectCache), createDisableButton()],
            foreign: [createActionButton(__('Replace', 'shadowmeta'), replaceObjectCache)],
        }[state];
    }

    // `cache` is the status's `object_cache`, which is null unless the drop-in is loaded.
    function showObjectCache({ drop_in: dropIn, description, remedy, groups, restriction }, cache) {
        const paragraphs = [
            createElement('strong', {}, description),
            remedy,
            dropIn.state === 'outdated' && __('The installed drop-in is outdated.', 'shadowmeta'),
            cache
                ? describeObjectCacheUsage(cache)
                : __("shadowmeta's drop-in keeps transients and plugins' cached values in shared memory.", 'shadowmeta'),
        ];
        updateContainer('object-cache', [
            ...paragraphs.filter(Boolean).map((content) => createElement('p', {}, content)),
            createElement('p', {}, ...(restriction ? [restriction] : buildDropInButtons(dropIn))),
        ]);
        getElement('group-table').hidden = !cache;
        const emptyText = __('No group has been used yet.', 'shadowmeta');
        updateExpandableTable('groups', groups.map(buildGroupRow), INITIAL_GROUP_COUNT, 6, emptyText);
    }

    function buildAdvice(types) {
        const recommendations = types
            .filter((type) => type.advice)
            .map(({ type, advice }) =>
                sprintf(
                    __(
                        'Worth trying for "%1$s": they could have taken %2$s slow meta queries that needed %3$s in the database.',
                        'shadowmeta',
                    ),
                    type,
                    formatCount(advice.count),
                    formatDuration(advice.total_seconds),
                ),
            );
        const fallbackText = types.some(({ state }) => state !== 'none')
            ? __('No further post type needs them now.', 'shadowmeta')
            : __('Not needed now: no meta query that they could take is repeatedly slow.', 'shadowmeta');
        const explanation = __(
            'Shadow tables are indexed copies of meta in the database, for meta queries that memory cannot answer. They take disk space and slow every save a little.',
            'shadowmeta',
        );
        return [
            ...(recommendations.length > 0 ? recommendations : [fallbackText]).map((text) =>
                createElement('p', {}, createElement('strong', {}, text)),
            ),
            createElement('p', {}, explanation),
        ];
    }

    function describeResultCache(results) {
        return results.active
            ? __('So are the results of other SELECTs.', 'shadowmeta')
            : sprintf(__('Results are not served: %s.', 'shadowmeta'), results.detail);
    }

    function buildFreshnessNotice({ codes, description, remedy }) {
        return createElement(
            'div',
            { className: `notice inline notice-${remedy ? 'warning' : 'info'}` },
            createElement(
                'p',
                {},
                createElement('strong', {}, sprintf(__('Proof of freshness: %s.', 'shadowmeta'), codes)),
                ` ${description}`,
            ),
            remedy && createElement('p', {}, remedy),
        );
    }

    async function showStatus() {
        const status = await getRoute('status');
        const { active, reason, host, freshness, history } = status;
        getElement('state').textContent = [
            active
                ? __('Meta is served from shared memory.', 'shadowmeta')
                : sprintf(__('The extension is not active: %s.', 'shadowmeta'), host?.detail ?? reason),
            active && host ? describeResultCache(host.results) : '',
            host ? __('The charts cover every site that runs as this system user.', 'shadowmeta') : '',
            host?.since
                ? sprintf(
                      __('Counted since %s.', 'shadowmeta'),
                      formatDate(host.since, { dateStyle: 'medium', timeStyle: 'short' }),
                  )
                : '',
        ].join(' ');
        updateContainer('freshness', freshness ? [buildFreshnessNotice(freshness)] : []);
        updateContainer('charts', host ? buildRingCharts(host) : []);
        updateContainer('history', history?.length > 0 ? buildHistoryCharts(history, host) : []);
        if (status.object_cache) {
            showObjectCache(status.object_cache, host.object_cache);
        }
        showSlowQueries(status.slow_queries);
    }

    async function showTypes() {
        const states = {
            none: __('Not migrated', 'shadowmeta'),
            building: __('Partly migrated', 'shadowmeta'),
            ready: __('Ready', 'shadowmeta'),
            broken: __('Broken', 'shadowmeta'),
        };
        const types = await getRoute('types');
        updateContainer('advice', buildAdvice(types));
        const rows = types.map(({ type, posts, state, problem, bytes: size }) =>
            createRow(
                createCell(createElement('strong', {}, type)),
                createCell(formatNumber(posts)),
                createCell(states[state] ?? state, problem && createDescription(problem)),
                createCell(state === 'none' ? '–' : formatBytes(size)),
                createCell(
                    state !== 'ready' && createActionButton(__('Migrate', 'shadowmeta'), migrateType, type),
                    state !== 'none' && createActionButton(__('Roll back', 'shadowmeta'), rollBackType, type),
                ),
            ),
        );
        updateTable('types', rows, 5, __('This site has no posts.', 'shadowmeta'));
    }

    async function flushSite() {
        await postRoute('flush');
        showNotice('success', __('This site was flushed.', 'shadowmeta'));
    }

    async function resetStatistics() {
        if (
            window.confirm(
                __('Reset the counts, the charts and the slow statements? Cached data is preserved.', 'shadowmeta'),
            )
        ) {
            await postRoute('reset');
            showNotice('success', __('The statistics were reset.', 'shadowmeta'));
        }
    }

    async function verifyCache() {
        showNotice(
            'info',
            __('Comparing with the database…', 'shadowmeta'),
            createElement('p', {}, createElement('progress')),
        );
        let differences = [];
        for (let step = { cursor: '' }; step.cursor !== null;) {
            step = await postRoute('verify', { cursor: step.cursor });
            differences = differences.concat(step.differences);
        }
        if (differences.length === 0) {
            showNotice('success', __('Everything agrees with the database.', 'shadowmeta'));
            return;
        }
        const items = differences
            .slice(0, 20)
            .map((difference) =>
                createElement('li', {}, `${difference.layer}, ${difference.subject}: ${difference.detail}`),
            );
        const text = sprintf(__('Differences from the database: %s.', 'shadowmeta'), formatNumber(differences.length));
        showNotice('error', text, createElement('ul', { className: 'ul-disc' }, ...items));
    }

    async function migrateType(type) {
        const question = __('Create shadow tables for "%s", and triggers that keep them current?', 'shadowmeta');
        if (!window.confirm(sprintf(question, type))) {
            return;
        }
        const bar = createElement('progress');
        const text = __('Migrating "%s". If you leave this page, you can resume later.', 'shadowmeta');
        showNotice('info', sprintf(text, type), createElement('p', {}, bar));
        for (let step = null; !step?.done;) {
            step = await postRoute('migrate', { type, resume: step !== null });
            Object.assign(bar, { max: Math.max(step.posts, 1), value: step.migrated });
        }
        showNotice('success', sprintf(__('"%s" is migrated.', 'shadowmeta'), type));
    }

    async function rollBackType(type) {
        if (window.confirm(sprintf(__('Drop the shadow tables of "%s"? No meta is lost.', 'shadowmeta'), type))) {
            await postRoute('rollback', { type });
            showNotice('success', sprintf(__('"%s" is rolled back.', 'shadowmeta'), type));
        }
    }

    async function enableObjectCache() {
        await postRoute('object-cache', { action: 'enable' });
        showNotice('success', __('The drop-in is installed.', 'shadowmeta'));
    }

    async function replaceObjectCache() {
        const question = __(
            'Replace the other object cache drop-in? It is backed up, and all transients are dropped.',
            'shadowmeta',
        );
        if (window.confirm(question)) {
            const { backup } = await postRoute('object-cache', { action: 'enable', force: true });
            const text = __(
                'The drop-in is installed. The previous one is now %s. Deactivate its plugin, which may reinstall it.',
                'shadowmeta',
            );
            showNotice('success', backup ? sprintf(text, backup) : __('The drop-in is installed.', 'shadowmeta'));
        }
    }

    async function disableObjectCache() {
        if (window.confirm(__('Remove the drop-in? Its transients and cached values are dropped.', 'shadowmeta'))) {
            await postRoute('object-cache', { action: 'disable' });
            showNotice('success', __('The drop-in was removed.', 'shadowmeta'));
        }
    }

    const showError = (error) => showNotice('error', error.message);
    const refreshPage = () => Promise.all([showStatus(), showTypes()]).catch(showError);

    async function runAction(action, type) {
        const setButtonsDisabled = (disabled) =>
            document.querySelectorAll('.shadowmeta button').forEach((button) => Object.assign(button, { disabled }));
        setButtonsDisabled(true);
        await action(type).catch(showError);
        await refreshPage();
        setButtonsDisabled(false);
    }

    getElement('flush').addEventListener('click', () => runAction(flushSite));
    getElement('verify').addEventListener('click', () => runAction(verifyCache));
    getElement('reset')?.addEventListener('click', () => runAction(resetStatistics));
    refreshPage();
    setInterval(() => document.hidden || showStatus().catch(showError), REFRESH_INTERVAL_MS);
})();
