<?php

declare(strict_types=1);

namespace Shadowmeta\Benchmarks\Catalogue;

use Random\Randomizer;

/** One synthetic product: 40 meta rows of the kinds that WooCommerce and custom-field plugins write. */
final class Product
{
    public const FIRST_ID = 1000;
    public const META_ROW_COUNT = 40;
    public const CATEGORY_COUNT = 50;
    public const COLORS = [
        'black', 'blue', 'brown', 'Green', 'grey', 'Grün', 'navy', 'pink', 'red', 'teal', 'white', 'yellow',
    ];

    private const CONSTANT_META = [
        '_manage_stock' => 'yes',
        '_tax_status' => 'taxable',
        '_tax_class' => '',
        '_backorders' => 'no',
        '_sold_individually' => 'no',
        '_virtual' => 'no',
        '_downloadable' => 'no',
        '_product_version' => '9.5.1',
        'specs_0_name' => 'Power',
        'specs_1_name' => 'Fuse',
    ];

    private const SIZE_ATTRIBUTE = [
        'name' => 'Size',
        'value' => 'S | M | L',
        'position' => 0,
        'is_visible' => 1,
        'is_variation' => 0,
        'is_taxonomy' => 0,
    ];

    public readonly int $id;
    public readonly string $date;
    public readonly string $status;
    public readonly int $category;

    /** @var list<array{string, string}> key and value of each row */
    public readonly array $meta;

    public function __construct(public readonly int $number, int $catalogueSize, private readonly Randomizer $random)
    {
        $this->id = self::FIRST_ID + $number;
        // Each product's date is in its own ten-minute interval, so ordering by date has no ties.
        $this->date = gmdate('Y-m-d H:i:s', 1_600_000_000 + 600 * $number + $random->getInt(0, 599));
        $this->status = $this->sampleOneIn(20) ? 'draft' : 'publish';
        $this->category = $random->getInt(0, self::CATEGORY_COUNT - 1);
        $this->meta = $this->buildMetaRows(
            $this->generateSalesMeta() + self::CONSTANT_META + $this->generateDescriptiveMeta($catalogueSize),
        );
    }

    public static function formatSku(int $number): string
    {
        return sprintf('SKU-%07d', $number);
    }

    public static function pickRandomId(Randomizer $random, int $catalogueSize): int
    {
        return self::FIRST_ID + $random->getInt(0, $catalogueSize - 1);
    }

    public static function generatePrice(Randomizer $random): string
    {
        return number_format($random->getInt(100, 100_000) / 100, 2, '.', '');
    }

    /** @return array<string, int|float|string> */
    private function generateSalesMeta(): array
    {
        $price = self::generatePrice($this->random);
        $stock = $this->sampleOneIn(10) ? 0 : $this->random->getInt(1, 500);

        return [
            '_sku' => self::formatSku($this->number),
            '_price' => $price,
            '_regular_price' => $price,
            '_stock' => $stock,
            '_stock_status' => $stock > 0 ? 'instock' : 'outofstock',
            'total_sales' => $this->random->getInt(0, 5000),
            '_wc_average_rating' => $this->random->getInt(10, 50) / 10,
            '_wc_review_count' => $this->random->getInt(0, 300),
        ];
    }

    /** @return array<string, int|float|string> */
    private function generateDescriptiveMeta(int $catalogueSize): array
    {
        $pickRelatedId = fn (): string => (string) self::pickRandomId($this->random, $catalogueSize);

        return [
            '_weight' => $this->random->getInt(1, 999) / 10,
            '_length' => $this->random->getInt(1, 200),
            '_width' => $this->random->getInt(1, 200),
            '_height' => $this->random->getInt(1, 200),
            '_product_attributes' => serialize(['size' => self::SIZE_ATTRIBUTE]),
            'color' => self::COLORS[$this->random->getInt(0, count(self::COLORS) - 1)],
            'brand' => 'Brand ' . $this->random->getInt(1, 200),
            'released' => gmdate('Y-m-d', 1_500_000_000 + 86_400 * $this->random->getInt(0, 3000)),
            'related' => serialize([$pickRelatedId(), $pickRelatedId()]),
            'specs_0_value' => $this->random->getInt(1, 100) . 'W',
            'specs_1_value' => $this->random->getInt(1, 30) . 'A',
            'seo_description' => "Product $this->number ships within two working days and may be returned for "
                . 'one full month.',
        ];
    }

    /**
     * Returns $fields as rows, adding the optional keys, padding up to META_ROW_COUNT, and one key with two rows.
     *
     * @param array<string, int|float|string> $fields
     * @return list<array{string, string}>
     */
    private function buildMetaRows(array $fields): array
    {
        if ($this->sampleOneIn(20)) {
            $fields['featured'] = 1;
        }
        if ($this->sampleOneIn(10)) {
            $fields['hidden'] = $this->random->getInt(0, 1);
        }
        $tags = ['tag-' . $this->random->getInt(1, 40), 'tag-' . $this->random->getInt(41, 80)];

        $rows = [];
        foreach ($fields as $key => $value) {
            $rows[] = [$key, (string) $value];
        }
        for ($extra = 0; $extra < self::META_ROW_COUNT - count($fields) - count($tags); $extra++) {
            $rows[] = ["extra_$extra", sprintf('field_%x', $this->random->getInt(0, 0x7fffffff))];
        }

        return [...$rows, ['tag', $tags[0]], ['tag', $tags[1]]];
    }

    private function sampleOneIn(int $denominator): bool
    {
        return $this->random->getInt(1, $denominator) === 1;
    }
}
