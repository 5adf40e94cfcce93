// Loaded once, by `rowgate dev` and `rowgate db`, and only into the local database.
import { hashPassword } from 'rowgate';
import type { Step } from 'rowgate/testing';

/** `npm start` prints a `curl` for this path. */
export const examplePath = '/list-projects';

const loadDemoData: Step = async ({ query }) => {
  for (const username of ['owner', 'teammate', 'admin', 'outsider']) {
    await query(
      `with added as (insert into users (username, email) values ($1, $2) returning id)
       insert into credentials (user_id, password) select id, $3 from added`,
      [username, `${username}@example.test`, await hashPassword('opensesame')],
    );
  }
  await query(`
    insert into role_assignments (user_id, role) values (3, 'admin');
    insert into projects (name, owner_id) values ('Community garden', 1), ('Tool library', 2);
    insert into teams (owner_id, member_id) values (1, 2);

    -- A point is (longitude, latitude).
    insert into locations (id, name, street, city, zipcode, geo) values
      ('87', 'Scottsdale depot', '12 Cactus Way', 'Scottsdale', 85251, point(-111.9272, 33.4803)),
      ('88', 'Burlingame depot', '34 Bayside Road', 'Burlingame', 94010, point(-122.3381, 37.5874)),
      ('89', 'Menlo Park depot', '56 Oak Lane', 'Menlo Park', 94025, point(-122.1943, 37.4595));
    insert into products (id, name) values ('2', 'Wheelbarrow'), ('3', 'Ladder');
    insert into inventory (product_id, location_id, available, total) values ('2', '88', 10, 10), ('3', '88', 1, 1);
  `);
};

export default loadDemoData;
