<?php

// A minimal shop that selects its writes as WooCommerce does, with the names that the extension hooks.
// phpcs:disable PSR1, Squiz.Classes.ValidClassName

class WC_Data_Store
{
    public function __construct(private object $instance)
    {
    }
}

class WC_Data_Store_WP
{
    protected $meta_type = 'post';

    public function get_props_to_update(int $id, array $props, array $changes): array
    {
        return array_filter($props, fn ($prop) => isset($changes[$prop]) || !metadata_exists('post', $id, "_$prop"));
    }
}

class WC_Meta_Data
{
    public $data;

    public function __construct(public array $current_data)
    {
        $this->data = $current_data;
    }
}

class WC_Data
{
    protected $data = ['price' => '', 'sku' => ''];
    protected $changes = [];
    protected $object_read = false;
    protected $data_store;
    protected $meta_data;

    public function __construct(protected int $id)
    {
        $this->data_store = new WC_Data_Store(new WC_Data_Store_WP());
        foreach (array_keys($this->data) as $prop) {
            $this->set_prop($prop, get_post_meta($id, "_$prop", true));
        }
        $this->set_object_read(true);
    }

    public function set_object_read($read)
    {
        $this->object_read = $read;
    }

    public function set_prop($prop, $value)
    {
        if (!$this->object_read) {
            $this->data[$prop] = $value;
        } elseif ($this->data[$prop] !== $value || isset($this->changes[$prop])) {
            $this->changes[$prop] = $value;
        }
    }

    public function read_meta_data($force = false)
    {
        $rows = $GLOBALS['wpdb']->get_results(
            "SELECT meta_id as meta_id, meta_key, meta_value FROM wp_postmeta WHERE post_id = $this->id
            ORDER BY meta_id",
        );
        $this->meta_data = [];
        foreach ($rows as $row) {
            $this->meta_data[$row->meta_key] = new WC_Meta_Data(['id' => $row->meta_id, 'value' => $row->meta_value]);
        }
    }

    public function update_meta_data($key, $value)
    {
        $this->meta_data ?? $this->read_meta_data();
        $this->meta_data[$key] ??= new WC_Meta_Data(['id' => 0]);
        $this->meta_data[$key]->current_data['value'] = $value;
    }

    public function save()
    {
        foreach ($this->meta_data ?? [] as $key => $meta) {
            if ($meta->current_data['id'] === 0) {
                add_post_meta($this->id, $key, $meta->current_data['value']);
            } elseif ($meta->current_data !== $meta->data) {
                update_metadata_by_mid('post', $meta->current_data['id'], $meta->current_data['value']);
            }
        }
        $props = (new WC_Data_Store_WP())->get_props_to_update($this->id, array_keys($this->data), $this->changes);
        foreach ($props as $prop) {
            update_post_meta($this->id, "_$prop", $this->changes[$prop] ?? $this->data[$prop]);
        }
        return array_keys($this->changes);
    }
}
