/*!40101 SET NAMES gbk, sql_mode = @a */; USE `a`; ALTER TABLE t RENAME wp_posts; /*M!100500 TRUNCATE wp_posts */
