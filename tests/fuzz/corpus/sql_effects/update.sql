UPDATE wp_postmeta SET meta_key = 'b', post_id = ? WHERE (post_id IN (7, '8') OR meta_id = 1) AND meta_key = 'a'
