<?xml version="1.0"?>
<ruleset name="shadowmeta">
    <description>PSR-12. scripts/test passes the file list.</description>
    <arg name="basepath" value="."/>
    <arg value="s"/>
    <rule ref="PSR12"/>
    <!-- These files set up an application and run it. -->
    <rule ref="PSR1.Files.SideEffects">
        <exclude-pattern>*/plugin/drop-in/*</exclude-pattern>
        <exclude-pattern>*/tests/phpt/*</exclude-pattern>
        <exclude-pattern>*/tests/wordpress/Support/Remote/load.php</exclude-pattern>
    </rule>
    <!-- WordPress dictates the drop-in's global functions and method names. -->
    <rule ref="PSR1.Methods.CamelCapsMethodName">
        <exclude-pattern>*/plugin/drop-in/*</exclude-pattern>
    </rule>
    <rule ref="PSR1.Classes.ClassDeclaration.MissingNamespace">
        <exclude-pattern>*/plugin/drop-in/*</exclude-pattern>
    </rule>
</ruleset>
