SELECT t.*, o.total FROM (SELECT id, SUM(f) total, MAX(x) FROM t GROUP BY id ORDER BY total LIMIT 5 OFFSET 5) o JOIN t ON t.id = o.id
