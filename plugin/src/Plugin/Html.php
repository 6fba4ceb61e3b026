<?php

declare(strict_types=1);

namespace Shadowmeta\Plugin;

final class Html
{
    /** Escapes $text for HTML. esc_html() would drop text with invalid UTF-8, and show a literal "&lt;" as "<". */
    public static function escapeText(string $text): string
    {
        return htmlspecialchars($text, ENT_QUOTES | ENT_SUBSTITUTE, 'UTF-8');
    }
}
