/* The php.ini settings. An invalid value produces one warning and is replaced by the default. */
#ifndef EXT_SETTINGS_H
#define EXT_SETTINGS_H

/* Registers the settings for `module_number` and `module_type`, and warns of unknown `shadowmeta.*` names. */
void settings_register(int module_number, int module_type);
/* Unregisters the settings of `module_number` and `module_type`, and frees their parsed values. */
void settings_unregister(int module_number, int module_type);

#endif
