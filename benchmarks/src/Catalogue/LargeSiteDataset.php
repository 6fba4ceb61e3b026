<?php

declare(strict_types=1);

namespace Shadowmeta\Benchmarks\Catalogue;

use mysqli;
use Random\Randomizer;
use Shadowmeta\Benchmarks\Reporting\Progress;

/** The catalogue plus other data of a large site: users, attachments, renamed posts, orders and translations. */
final class LargeSiteDataset implements Dataset
{
    public const LANGUAGES = ['de', 'en', 'es', 'fr', 'pt'];
    public const STAFF_LEVELS = ['editor' => 7, 'author' => 2, 'contributor' => 1];

    private const FIRST_USER_ID = 100;
    private const USERS_PER_STAFF = 100;
    private const POSTMETA = 'wp_postmeta (post_id, meta_key, meta_value)';
    private const USERMETA = 'wp_usermeta (user_id, meta_key, meta_value)';

    public readonly int $attachmentCount;
    public readonly int $renamedPostCount;
    public readonly int $orderCount;

    public function __construct(public readonly int $productCount)
    {
        $this->attachmentCount = $this->orderCount = intdiv($productCount, 5);
        $this->renamedPostCount = intdiv($productCount, 10);
    }

    public function getDatabaseName(): string
    {
        return 'extras_v1';
    }

    public function populateDatabase(mysqli $database, Progress $progress): void
    {
        (new CatalogueGenerator($database, $progress))->populateDatabase($this->productCount, PostmetaIndexes::Stock);
        $progress->showMessage('Adding users, attachments, orders and translations');
        $inserter = new BatchInserter($database);
        $this->addUsers($inserter);
        $this->assignProductAuthors($database);
        $this->addAttachments($inserter);
        $this->addRenamedPosts($inserter);
        $this->addOrders($inserter);
        self::addTranslations($database);
        $inserter->analyzeAndFlushTables('wp_posts, wp_postmeta, wp_users, wp_usermeta, wp_icl_translations');
    }

    public static function getAttachmentPath(int $number): string
    {
        return "2026/01/item-$number.jpg";
    }

    public function pickRandomUserId(Randomizer $random): int
    {
        return self::FIRST_USER_ID + $random->getInt(0, $this->productCount - 1);
    }

    public function getAttachmentId(int $number): int
    {
        return Product::FIRST_ID + $this->productCount + $number;
    }

    public function getRenamedPostId(int $number): int
    {
        return $this->getAttachmentId($this->attachmentCount) + $number;
    }

    public function getOrderId(int $number): int
    {
        return $this->getRenamedPostId($this->renamedPostCount) + $number;
    }

    private function addUsers(BatchInserter $inserter): void
    {
        $staffRoles = array_keys(self::STAFF_LEVELS);
        $getRole = fn (int $n): string => $n % self::USERS_PER_STAFF === 0
            ? $staffRoles[$n % count($staffRoles)]
            : 'customer';
        $inserter->generateRows(
            'wp_users (ID, user_login, user_nicename, user_email, user_registered)',
            $this->productCount,
            fn (int $n): array => [
                self::FIRST_USER_ID + $n, "user$n", "user$n", "user$n@example.com",
                gmdate('Y-m-d H:i:s', 1_500_000_000 + 600 * $n),
            ],
        );
        $inserter->generateRows(self::USERMETA, $this->productCount, fn (int $n): array
            => [self::FIRST_USER_ID + $n, 'wp_capabilities', serialize([$getRole($n) => true])]);
        $inserter->generateRows(self::USERMETA, $this->productCount, fn (int $n): array
            => [self::FIRST_USER_ID + $n, 'wp_user_level', (string) (self::STAFF_LEVELS[$getRole($n)] ?? 0)]);
    }

    private function assignProductAuthors(mysqli $database): void
    {
        $database->query(sprintf(
            "UPDATE wp_posts SET post_author = %d + %d * (ID MOD %d) WHERE post_type = 'product'",
            self::FIRST_USER_ID,
            self::USERS_PER_STAFF,
            min(20, intdiv($this->productCount, self::USERS_PER_STAFF)),
        ));
    }

    private function addAttachments(BatchInserter $inserter): void
    {
        $inserter->generatePosts('attachment', 'inherit', $this->attachmentCount, fn (int $n): array
            => [$this->getAttachmentId($n), "Picture $n", '']);
        $inserter->generateRows(self::POSTMETA, $this->attachmentCount, fn (int $n): array
            => [$this->getAttachmentId($n), '_wp_attached_file', self::getAttachmentPath($n)]);
    }

    private function addRenamedPosts(BatchInserter $inserter): void
    {
        $inserter->generatePosts('post', 'publish', $this->renamedPostCount, fn (int $n): array
            => [$this->getRenamedPostId($n), "Post $n", 'This post had another address once.']);
        $inserter->generateRows(self::POSTMETA, $this->renamedPostCount, fn (int $n): array
            => [$this->getRenamedPostId($n), '_wp_old_slug', "old-$n"]);
    }

    private function addOrders(BatchInserter $inserter): void
    {
        $inserter->generatePosts('shop_order', 'wc-completed', $this->orderCount, fn (int $n): array
            => [$this->getOrderId($n), "Order $n", '']);
        $inserter->generateRows(self::POSTMETA, $this->orderCount, fn (int $n): array
            => [$this->getOrderId($n), '_billing_email', "buyer$n@example.com"]);
        $inserter->generateRows(self::POSTMETA, $this->orderCount, fn (int $n): array
            => [$this->getOrderId($n), '_billing_address_index', "Pat Doe $n Mill Lane Leeds GB buyer$n@example.com"]);
    }

    /** Creates a translation plugin's table in $database, with one row for each post. */
    private static function addTranslations(mysqli $database): void
    {
        $database->query(<<<'SQL'
            CREATE TABLE wp_icl_translations (
                translation_id bigint NOT NULL AUTO_INCREMENT PRIMARY KEY,
                element_id bigint,
                element_type varchar(60) NOT NULL,
                language_code varchar(7) NOT NULL,
                UNIQUE KEY el_type_id (element_type, element_id),
                KEY id_type_language (element_id, element_type, language_code)
            ) DEFAULT CHARSET utf8mb4 COLLATE utf8mb4_unicode_520_ci
            SQL);
        $database->query(sprintf(
            'INSERT INTO wp_icl_translations (element_id, element_type, language_code) '
            . "SELECT ID, CONCAT('post_', post_type), ELT(1 + ID MOD %d, '%s') FROM wp_posts ORDER BY ID",
            count(self::LANGUAGES),
            implode("', '", self::LANGUAGES),
        ));
    }
}
