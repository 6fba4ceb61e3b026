DELETE m, p FROM wp_posts p JOIN (wp_postmeta m, (SELECT 1) d) ON 1 WHERE p.ID = 7 AND m.meta_key = ?
