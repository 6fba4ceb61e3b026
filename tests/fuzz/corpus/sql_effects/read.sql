SELECT 1 FROM wp_posts -- note
