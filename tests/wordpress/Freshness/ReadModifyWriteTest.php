<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Freshness;

/** WordPress reads a value, changes a part of it and writes it back. That must not undo an external write. */
final class ReadModifyWriteTest extends FreshnessTestCase
{
    public function testAnEventRunsOnceAndIsScheduledOnce(): void
    {
        $this->runExternalRequest(fn () => wp_schedule_single_event(1, 'due'));
        $isDue = fn () => wp_next_scheduled('due') !== false;
        // Returns whether this request ran the due event, and whether it scheduled the next one.
        $runCron = fn () => [
            $isDue() && wp_unschedule_event(1, 'due'),
            !wp_next_scheduled('next') && wp_schedule_single_event(4_000_000_000 + getmypid() * 1000, 'next'),
        ];
        self::assertTrue($this->waitUntilServed($isDue));

        self::assertSame([true, true], $this->runExternalRequest($runCron));

        self::assertSame([false, false], $this->runHostRequest($runCron)->getValue());
    }

    public function testLocalWritesPreserveValuesSavedByAnotherHost(): void
    {
        $read = fn () => [
            'theme mods' => [get_theme_mod('theirs'), get_theme_mod('ours')],
            'roles' => [wp_roles()->is_role('theirs'), wp_roles()->is_role('ours')],
            'option' => get_option('posts_per_page'),
            'lock' => get_option('a_lock'),
            'user' => [get_user_by('login', 'admin')->user_pass === 'theirs', get_userdata(1)->display_name],
            'capabilities' => [get_userdata(1)->has_cap('theirs'), get_userdata(1)->has_cap('ours')],
            'post' => [get_post(1)->post_content === 'theirs', get_post(1)->post_title],
            'meta' => get_post_meta(1, 'price', true),
            'term' => [get_term(1)->description, get_term(1)->name],
            'comment' => [get_comment(1)->comment_approved, get_comment(1)->comment_content === 'ours'],
        ];
        $this->runExternalRequest(fn () => update_post_meta(1, 'price', '50'));
        $this->waitUntilServed($read);

        $this->runExternalRequest(function () {
            set_theme_mod('theirs', 'set');
            add_role('theirs', 'Theirs');
            update_option('posts_per_page', '5');
            add_option('a_lock', 'theirs', autoload: false);
            get_userdata(1)->add_cap('theirs');
            update_post_meta(1, 'price', '5');
        });
        $this->executeExternally(
            "UPDATE wp_users SET user_pass = 'theirs' WHERE ID = 1",
            "UPDATE wp_posts SET post_content = 'theirs' WHERE ID = 1",
            "UPDATE wp_term_taxonomy SET description = 'theirs' WHERE term_id = 1",
            "UPDATE wp_comments SET comment_approved = 'spam' WHERE comment_ID = 1",
        );
        $this->runHostRequest(function () use ($read) {
            $read();
            set_theme_mod('ours', 'set');
            add_role('ours', 'Ours');
            update_option('posts_per_page', '10');
            add_option('a_lock', 'ours', autoload: false);
            wp_update_user(['ID' => 1, 'display_name' => 'ours']);
            get_userdata(1)->add_cap('ours');
            wp_update_post(['ID' => 1, 'post_title' => 'ours']);
            update_post_meta(1, 'price', '50');
            wp_update_term(1, 'category', ['name' => 'ours']);
            wp_update_comment(['comment_ID' => 1, 'comment_content' => 'ours']);
        });

        self::assertSame([
            'theme mods' => ['set', 'set'],
            'roles' => [true, true],
            'option' => '10',
            'lock' => 'theirs',
            'user' => [true, 'ours'],
            'capabilities' => [true, true],
            'post' => [true, 'ours'],
            'meta' => '50',
            'term' => ['theirs', 'ours'],
            'comment' => ['spam', true],
        ], $this->runExternalRequest($read));
    }
}
