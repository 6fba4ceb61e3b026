--TEST--
phpinfo() shows the version and the settings
--INI--
shadowmeta.shm_size=256M
--FILE--
<?php
ob_start();
(new ReflectionExtension('shadowmeta'))->info();
$section = ob_get_clean();

var_dump(str_contains($section, phpversion('shadowmeta')));
echo $section;
?>
--EXPECTF--
bool(true)

shadowmeta
%Ashadowmeta.enabled => On => On
%Ashadowmeta.shm_size => 256M => 256M%A
