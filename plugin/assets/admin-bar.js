// Replaces the admin bar's counts, which were rendered before the page's content, with those from the footer.
(() => {
    'use strict';

    const node = document.getElementById('wp-admin-bar-shadowmeta-request');
    const list = node?.querySelector('.ab-submenu');
    if (!list || !window.shadowmetaRequest) {
        return;
    }
    const { title, lines } = window.shadowmetaRequest;
    const template = list.firstElementChild;
    node.querySelector('.ab-item').textContent = title;
    list.replaceChildren(
        ...lines.map((line) => {
            const item = template.cloneNode(true);
            item.removeAttribute('id');
            item.querySelector('.ab-item').textContent = line;
            return item;
        }),
    );
})();
