/* This is a generated file, edit the .stub.php file instead.
 * Stub hash: 6df24f2b299075df179366c3acb4d2403e2467b8 */

ZEND_BEGIN_ARG_WITH_RETURN_TYPE_INFO_EX(arginfo_shadowmeta_status, 0, 0, IS_ARRAY, 0)
ZEND_END_ARG_INFO()

ZEND_BEGIN_ARG_WITH_RETURN_TYPE_INFO_EX(arginfo_shadowmeta_flush, 0, 0, _IS_BOOL, 0)
ZEND_END_ARG_INFO()

ZEND_BEGIN_ARG_WITH_RETURN_TYPE_INFO_EX(arginfo_shadowmeta_explain, 0, 0, IS_ARRAY, 1)
	ZEND_ARG_TYPE_MASK(0, query, MAY_BE_OBJECT|MAY_BE_ARRAY|MAY_BE_STRING|MAY_BE_NULL, "null")
ZEND_END_ARG_INFO()

#define arginfo_shadowmeta_slow_queries arginfo_shadowmeta_status

#define arginfo_shadowmeta_history arginfo_shadowmeta_status

#define arginfo_shadowmeta_reset arginfo_shadowmeta_flush

ZEND_BEGIN_ARG_WITH_RETURN_TYPE_INFO_EX(arginfo_shadowmeta_object_cache_groups, 0, 0, IS_ARRAY, 0)
	ZEND_ARG_TYPE_INFO_WITH_DEFAULT_VALUE(0, with_memory, _IS_BOOL, 0, "true")
ZEND_END_ARG_INFO()

ZEND_BEGIN_ARG_WITH_RETURN_TYPE_INFO_EX(arginfo_shadowmeta_object_cache_open, 0, 4, _IS_BOOL, 1)
	ZEND_ARG_TYPE_INFO(0, cache, IS_OBJECT, 0)
	ZEND_ARG_TYPE_INFO(0, salt, IS_STRING, 0)
	ZEND_ARG_TYPE_INFO(0, file_time, IS_LONG, 0)
	ZEND_ARG_TYPE_INFO(0, core_file, IS_STRING, 0)
ZEND_END_ARG_INFO()

ZEND_BEGIN_ARG_WITH_RETURN_TYPE_INFO_EX(arginfo_shadowmeta_object_cache_get, 0, 4, IS_MIXED, 0)
	ZEND_ARG_TYPE_INFO(0, group, IS_STRING, 0)
	ZEND_ARG_TYPE_INFO(0, blog_id, IS_LONG, 0)
	ZEND_ARG_TYPE_INFO(0, key, IS_STRING, 0)
	ZEND_ARG_TYPE_INFO(1, found, IS_MIXED, 0)
ZEND_END_ARG_INFO()

ZEND_BEGIN_ARG_WITH_RETURN_TYPE_INFO_EX(arginfo_shadowmeta_object_cache_put, 0, 6, IS_LONG, 0)
	ZEND_ARG_TYPE_INFO(0, group, IS_STRING, 0)
	ZEND_ARG_TYPE_INFO(0, blog_id, IS_LONG, 0)
	ZEND_ARG_TYPE_INFO(0, key, IS_STRING, 0)
	ZEND_ARG_TYPE_INFO(0, value, IS_MIXED, 0)
	ZEND_ARG_TYPE_INFO(0, ttl, IS_LONG, 0)
	ZEND_ARG_TYPE_INFO(0, condition, IS_LONG, 0)
ZEND_END_ARG_INFO()

ZEND_BEGIN_ARG_WITH_RETURN_TYPE_MASK_EX(arginfo_shadowmeta_object_cache_offset, 0, 5, MAY_BE_LONG|MAY_BE_DOUBLE|MAY_BE_FALSE|MAY_BE_NULL)
	ZEND_ARG_TYPE_INFO(0, group, IS_STRING, 0)
	ZEND_ARG_TYPE_INFO(0, blog_id, IS_LONG, 0)
	ZEND_ARG_TYPE_INFO(0, key, IS_STRING, 0)
	ZEND_ARG_TYPE_INFO(0, offset, IS_LONG, 0)
	ZEND_ARG_TYPE_INFO(0, subtracts, _IS_BOOL, 0)
ZEND_END_ARG_INFO()

ZEND_BEGIN_ARG_WITH_RETURN_TYPE_INFO_EX(arginfo_shadowmeta_object_cache_flush, 0, 1, IS_VOID, 0)
	ZEND_ARG_TYPE_INFO(0, group, IS_STRING, 1)
ZEND_END_ARG_INFO()

ZEND_BEGIN_ARG_WITH_RETURN_TYPE_INFO_EX(arginfo_shadowmeta_object_cache_may_have_row, 0, 3, _IS_BOOL, 0)
	ZEND_ARG_TYPE_INFO(0, table, IS_STRING, 0)
	ZEND_ARG_TYPE_INFO(0, column, IS_STRING, 0)
	ZEND_ARG_TYPE_INFO(0, name, IS_STRING, 0)
ZEND_END_ARG_INFO()

ZEND_BEGIN_ARG_WITH_RETURN_TYPE_INFO_EX(arginfo_shadowmeta_own_work, 0, 0, IS_VOID, 0)
ZEND_END_ARG_INFO()

ZEND_BEGIN_ARG_WITH_RETURN_TYPE_INFO_EX(arginfo_shadowmeta_trace, 0, 0, IS_ARRAY, 0)
	ZEND_ARG_TYPE_INFO_WITH_DEFAULT_VALUE(0, lists, _IS_BOOL, 1, "null")
ZEND_END_ARG_INFO()

ZEND_BEGIN_ARG_WITH_RETURN_TYPE_INFO_EX(arginfo_shadowmeta_index_audit, 0, 0, IS_ARRAY, 1)
	ZEND_ARG_TYPE_INFO_WITH_DEFAULT_VALUE(0, after, IS_STRING, 0, "\'\'")
ZEND_END_ARG_INFO()

ZEND_BEGIN_ARG_WITH_RETURN_TYPE_INFO_EX(arginfo_shadowmeta_results_audit, 0, 0, IS_ARRAY, 0)
	ZEND_ARG_TYPE_INFO_WITH_DEFAULT_VALUE(0, from, IS_LONG, 0, "0")
	ZEND_ARG_TYPE_INFO_WITH_DEFAULT_VALUE(0, repair, _IS_BOOL, 0, "false")
ZEND_END_ARG_INFO()

ZEND_BEGIN_ARG_WITH_RETURN_TYPE_INFO_EX(arginfo_shadowmeta_results_suspend, 0, 1, _IS_BOOL, 0)
	ZEND_ARG_TYPE_INFO(0, suspended, _IS_BOOL, 0)
ZEND_END_ARG_INFO()

ZEND_BEGIN_ARG_WITH_RETURN_TYPE_INFO_EX(arginfo_shadowmeta_shadow_sync, 0, 0, _IS_BOOL, 0)
	ZEND_ARG_TYPE_INFO_WITH_DEFAULT_VALUE(0, ids, IS_ARRAY, 0, "[]")
ZEND_END_ARG_INFO()

ZEND_BEGIN_ARG_WITH_RETURN_TYPE_INFO_EX(arginfo_shadowmeta_shadow_seal, 0, 1, IS_STRING, 0)
	ZEND_ARG_TYPE_INFO(0, table, IS_STRING, 0)
ZEND_END_ARG_INFO()

ZEND_BEGIN_ARG_WITH_RETURN_TYPE_INFO_EX(arginfo_shadowmeta_shadow_damage, 0, 1, IS_STRING, 1)
	ZEND_ARG_TYPE_INFO(0, type, IS_STRING, 0)
ZEND_END_ARG_INFO()

ZEND_BEGIN_ARG_WITH_RETURN_TYPE_INFO_EX(arginfo_shadowmeta_shadow_expected, 0, 2, IS_ARRAY, 0)
	ZEND_ARG_TYPE_INFO(0, type, IS_STRING, 0)
	ZEND_ARG_TYPE_INFO(0, ids, IS_ARRAY, 0)
ZEND_END_ARG_INFO()

ZEND_BEGIN_ARG_WITH_RETURN_TYPE_INFO_EX(arginfo_shadowmeta_seam, 0, 1, _IS_BOOL, 0)
	ZEND_ARG_TYPE_INFO(0, seam, IS_LONG, 0)
	ZEND_ARG_TYPE_INFO_WITH_DEFAULT_VALUE(ZEND_SEND_PREFER_REF, answer, IS_MIXED, 0, "null")
	ZEND_ARG_VARIADIC_TYPE_INFO(0, arguments, IS_MIXED, 0)
ZEND_END_ARG_INFO()

ZEND_BEGIN_ARG_WITH_RETURN_TYPE_INFO_EX(arginfo_shadowmeta_seam_result, 0, 0, IS_MIXED, 0)
ZEND_END_ARG_INFO()


ZEND_FUNCTION(shadowmeta_status);
ZEND_FUNCTION(shadowmeta_flush);
ZEND_FUNCTION(shadowmeta_explain);
ZEND_FUNCTION(shadowmeta_slow_queries);
ZEND_FUNCTION(shadowmeta_history);
ZEND_FUNCTION(shadowmeta_reset);
ZEND_FUNCTION(shadowmeta_object_cache_groups);
ZEND_FUNCTION(shadowmeta_object_cache_open);
ZEND_FUNCTION(shadowmeta_object_cache_get);
ZEND_FUNCTION(shadowmeta_object_cache_put);
ZEND_FUNCTION(shadowmeta_object_cache_offset);
ZEND_FUNCTION(shadowmeta_object_cache_flush);
ZEND_FUNCTION(shadowmeta_object_cache_may_have_row);
ZEND_FUNCTION(shadowmeta_own_work);
ZEND_FUNCTION(shadowmeta_trace);
ZEND_FUNCTION(shadowmeta_index_audit);
ZEND_FUNCTION(shadowmeta_results_audit);
ZEND_FUNCTION(shadowmeta_results_suspend);
ZEND_FUNCTION(shadowmeta_shadow_sync);
ZEND_FUNCTION(shadowmeta_shadow_seal);
ZEND_FUNCTION(shadowmeta_shadow_damage);
ZEND_FUNCTION(shadowmeta_shadow_expected);
ZEND_FUNCTION(shadowmeta_seam);
ZEND_FUNCTION(shadowmeta_seam_result);


static const zend_function_entry ext_functions[] = {
	ZEND_FE(shadowmeta_status, arginfo_shadowmeta_status)
	ZEND_FE(shadowmeta_flush, arginfo_shadowmeta_flush)
	ZEND_FE(shadowmeta_explain, arginfo_shadowmeta_explain)
	ZEND_FE(shadowmeta_slow_queries, arginfo_shadowmeta_slow_queries)
	ZEND_FE(shadowmeta_history, arginfo_shadowmeta_history)
	ZEND_FE(shadowmeta_reset, arginfo_shadowmeta_reset)
	ZEND_FE(shadowmeta_object_cache_groups, arginfo_shadowmeta_object_cache_groups)
	ZEND_FE(shadowmeta_object_cache_open, arginfo_shadowmeta_object_cache_open)
	ZEND_FE(shadowmeta_object_cache_get, arginfo_shadowmeta_object_cache_get)
	ZEND_FE(shadowmeta_object_cache_put, arginfo_shadowmeta_object_cache_put)
	ZEND_FE(shadowmeta_object_cache_offset, arginfo_shadowmeta_object_cache_offset)
	ZEND_FE(shadowmeta_object_cache_flush, arginfo_shadowmeta_object_cache_flush)
	ZEND_FE(shadowmeta_object_cache_may_have_row, arginfo_shadowmeta_object_cache_may_have_row)
	ZEND_FE(shadowmeta_own_work, arginfo_shadowmeta_own_work)
	ZEND_FE(shadowmeta_trace, arginfo_shadowmeta_trace)
	ZEND_FE(shadowmeta_index_audit, arginfo_shadowmeta_index_audit)
	ZEND_FE(shadowmeta_results_audit, arginfo_shadowmeta_results_audit)
	ZEND_FE(shadowmeta_results_suspend, arginfo_shadowmeta_results_suspend)
	ZEND_FE(shadowmeta_shadow_sync, arginfo_shadowmeta_shadow_sync)
	ZEND_FE(shadowmeta_shadow_seal, arginfo_shadowmeta_shadow_seal)
	ZEND_FE(shadowmeta_shadow_damage, arginfo_shadowmeta_shadow_damage)
	ZEND_FE(shadowmeta_shadow_expected, arginfo_shadowmeta_shadow_expected)
	ZEND_FE(shadowmeta_seam, arginfo_shadowmeta_seam)
	ZEND_FE(shadowmeta_seam_result, arginfo_shadowmeta_seam_result)
	ZEND_FE_END
};
