SELECT COUNT(*) FROM wp_users INNER JOIN wp_usermeta ON ( wp_users.ID = wp_usermeta.user_id ) WHERE meta_key = 'a' AND meta_value != '';
