INSERT INTO wp_postmeta VALUES (1, 7, 'a', "b\"c\""), (NULL, 8, 'c', x'00') ON DUPLICATE KEY UPDATE meta_value = 1
