--TEST--
Methods and namespaced functions with WordPress's names run unchanged
--FILE--
<?php
namespace Shop;

function get_post_meta($post_id, $key = '', $single = false)
{
    return __FUNCTION__;
}

class Cache
{
    public static function wp_cache_get($key, $group = '', $force = false, &$found = null)
    {
        return __METHOD__;
    }
}

echo get_post_meta(1, 'a', true), "\n", Cache::wp_cache_get(1, 'post_meta'), "\n";
?>
--EXPECT--
Shop\get_post_meta
Shop\Cache::wp_cache_get
